"""What all channel models share: change from slot to slot, and power control."""

from collections.abc import Callable

import numpy as np

from ucsflow_blocks.types import ComplexArray, RealArray


def evolve(
    first: ComplexArray, fresh: Callable[[], ComplexArray], slots: int, correlation: float
) -> ComplexArray:
    """A first-order autoregression over the slots, along a new axis; of length 1 if static."""
    states = [first]
    for _ in range(1, 1 if correlation == 1 else slots):
        innovation = (1 - correlation**2) ** 0.5 * fresh()
        states.append(correlation * states[-1] + innovation)
    return np.stack(states)


def user_factors(
    rng: np.random.Generator, gains: RealArray, slots: int, power_control: float, drift_deg: float
) -> ComplexArray:
    """(S, users): the amplitude that power control leaves of `gains`, and the drifting phase."""
    controlled = np.where(gains > 0, gains ** (1 - power_control), 0)
    scale = np.sqrt(controlled / (controlled.mean() or 1))
    steps = np.radians(drift_deg) * rng.standard_normal((slots - 1, len(gains)))
    phases = np.vstack([np.zeros(len(gains)), np.cumsum(steps, axis=0)])
    factors: ComplexArray = (scale * np.exp(1j * phases)).astype(np.complex64)
    return factors
