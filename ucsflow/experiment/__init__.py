"""Experiments, in three rooms: running sweeps, the results file, and plots."""
