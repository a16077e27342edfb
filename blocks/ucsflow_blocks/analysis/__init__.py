"""Predictions to hold simulations against: closed forms and state evolution."""
