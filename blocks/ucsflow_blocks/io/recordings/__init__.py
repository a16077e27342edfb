"""Recordings of bare samples: SigMF and raw files."""
