"""Recordings of bare samples: SigMF and raw cf32 files."""
