"""Statistics, sweeps, stored results and plots."""
