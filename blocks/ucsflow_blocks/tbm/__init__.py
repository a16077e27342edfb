"""Tensor-based modulation (Decurninge, Land and Guillaud, IEEE Wireless Commun. Lett., 2021)."""
