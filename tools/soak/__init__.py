"""Kills runs, sweeps and their workers at random: `python -m tools.soak [KILLS] [--seed N]`."""
