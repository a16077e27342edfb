from ._fasura import Fasura as Fasura
from ._fasura_receiver import FasuraResult as FasuraResult, fasura_decode as fasura_decode
from ._pilots import combine as combine, pilot_signals as pilot_signals
