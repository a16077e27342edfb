from ._gamp_denoiser import Denoiser as Denoiser
from ._gamp_linear import beam_energy as beam_energy
from .gamp import GampSettings as GampSettings, em_mrf_gamp as em_mrf_gamp
from .threshold import detect_active as detect_active
