from ._crc import crc_check as crc_check, crc_encode as crc_encode
from ._parity import ParityCheck as ParityCheck, ParityPosterior as ParityPosterior
from ._polar import PolarCode as PolarCode, PolarDecoding as PolarDecoding
from ._qpsk import qpsk_demap as qpsk_demap, qpsk_map as qpsk_map
