from ._boundaries import is_steady as is_steady
from ._causes import diagnose as diagnose, likely_cause as likely_cause
from ._conditioning import Conditioned as Conditioned, condition as condition
from ._frame_finder import FoundFrame as FoundFrame, FrameFinder as FrameFinder
from ._notices import Notices as Notices
from ._ofdm import ofdm_demodulate as ofdm_demodulate, ofdm_modulate as ofdm_modulate
from ._spatial import covariance as covariance, structure as structure, views as views
