from ._models import ChannelModel as ChannelModel, DelayModel as DelayModel, FlatModel as FlatModel
from ._tuning import Tuning as Tuning
from .receiver import CodedResult as CodedResult, coded_decode as coded_decode
