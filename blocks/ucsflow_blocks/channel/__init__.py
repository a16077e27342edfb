"""From the users' signals to the samples at the base station."""
