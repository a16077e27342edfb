from ._gamp_denoiser import Denoiser as Denoiser
from .gamp import GampSettings as GampSettings, em_mrf_gamp as em_mrf_gamp
from .threshold import detect_active as detect_active
