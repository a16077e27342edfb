from ._ofdm import ofdm_demodulate as ofdm_demodulate, ofdm_modulate as ofdm_modulate
