"""Algorithm 1 of Xie et al., line by line in float64, on the paper's real-valued model.

It shares no code with the product. Three slips are corrected: I⁻ and I⁺ are kept as logarithms,
the numerator of the update of λ sums posterior probabilities, and the input is normalised.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_ndtr

Array = NDArray[Any]
OPPOSITE = {"l": "r", "r": "l", "t": "b", "b": "t"}
# The beams that have a neighbour on a side, and those neighbours, in (2^J, Mv, Mh).
SIDES = {
    "l": (np.s_[:, :, 1:], np.s_[:, :, :-1]),
    "r": (np.s_[:, :, :-1], np.s_[:, :, 1:]),
    "t": (np.s_[:, 1:], np.s_[:, :-1]),
    "b": (np.s_[:, :-1], np.s_[:, 1:]),
}


def algorithm1(
    samples: Array,
    codebook: Array,
    t_max: int = 50,
    t_mrf: int = 20,
    tau: float = 1e-5,
    alpha: float = 0.4,
    beta: float = 0.4,
) -> tuple[Array, int]:
    """X̂ (2^J, M) for one slot (N, Mv, Mh), and the number of iterations."""
    length, codewords = codebook.shape
    grid = (codewords, *samples.shape[1:])
    samples = samples.reshape(length, -1).astype(np.complex128)
    codebook = codebook.astype(np.complex128)
    scale = np.sqrt(np.mean(np.abs(samples) ** 2))
    column = np.sqrt(np.sum(np.abs(codebook) ** 2) / codewords)
    y = np.vstack([samples.real, samples.imag]) / scale
    a = np.block([[codebook.real, -codebook.imag], [codebook.imag, codebook.real]]) / column
    a_squared = a**2

    s_hat, x_hat = np.zeros_like(y), np.zeros((2 * codewords, y.shape[1]))
    kappa = {side: np.full(grid, 0.5) for side in SIDES}
    lam, sigma2 = 1.0, np.mean(y**2) / (100 + 1)
    mu_p = np.full_like(y, np.mean(y**2) - sigma2)  # The paper leaves the first μˣ open.
    iterations = 0
    while iterations < t_max:
        iterations += 1
        p_hat = a @ x_hat - mu_p * s_hat
        mu_z = mu_p * sigma2 / (mu_p + sigma2)
        z_hat = (mu_p * y + sigma2 * p_hat) / (mu_p + sigma2)
        mu_s = (mu_p - mu_z) / mu_p**2
        s_hat = (z_hat - p_hat) / mu_p
        mu_r = 1 / (a_squared.T @ mu_s)
        r_hat = x_hat + mu_r * (a.T @ s_hat)

        r_minus, r_plus = r_hat + lam * mu_r, r_hat - lam * mu_r
        log_phi_minus = log_ndtr(-r_minus / np.sqrt(mu_r))
        log_phi_plus = log_ndtr(r_plus / np.sqrt(mu_r))
        log_i_minus = np.log(lam / 2) + lam**2 * mu_r / 2 + lam * r_hat + log_phi_minus
        log_i_plus = np.log(lam / 2) + lam**2 * mu_r / 2 - lam * r_hat + log_phi_plus
        log_slab, log_zero = np.logaddexp(log_i_minus, log_i_plus), log_normal(r_hat, mu_r)
        varpi = expit(log_slab - log_zero).reshape(2, *grid)

        for _ in range(t_mrf):
            kappa = mrf_sweep(kappa, varpi, alpha, beta)
        on = varpi[::-1] * np.prod(list(kappa.values()), axis=0) * np.exp(-alpha)
        off = (1 - varpi[::-1]) * np.prod([1 - k for k in kappa.values()], axis=0) * np.exp(alpha)
        rho = np.clip(on / (on + off), 1e-300, 1 - 1e-16).reshape(x_hat.shape)

        log_i_x = np.logaddexp(np.log1p(-rho) + log_zero, np.log(rho) + log_slab)
        minus, plus = rho * np.exp(log_i_minus - log_i_x), rho * np.exp(log_i_plus - log_i_x)
        mean_minus = r_minus - mu_r * np.exp(log_normal(r_minus, mu_r) - log_phi_minus)
        mean_plus = r_plus + mu_r * np.exp(log_normal(r_plus, mu_r) - log_phi_plus)
        x_old, x_hat = x_hat, minus * mean_minus + plus * mean_plus
        mu_x = minus * (r_minus * mean_minus + mu_r) + plus * (r_plus * mean_plus + mu_r) - x_hat**2
        mu_p = a_squared @ mu_x

        sigma2 = np.mean((y - z_hat) ** 2 + mu_z)
        lam = np.sum(minus + plus) / np.sum(plus * mean_plus - minus * mean_minus)
        if np.sum((x_hat - x_old) ** 2) < tau * np.sum(x_old**2):
            break
    return (x_hat[:codewords] + 1j * x_hat[codewords:]) * scale / column, iterations


def mrf_sweep(kappa: dict[str, Array], varpi: Array, alpha: float, beta: float) -> dict[str, Array]:
    """Every message κ at once, from the messages of the last sweep."""
    updated = {}
    for side, (receivers, senders) in SIDES.items():
        others = [kappa[other] for other in SIDES if other != OPPOSITE[side]]
        on = varpi[0] * varpi[1] * others[0] * others[1] * others[2] * np.exp(-alpha)
        off = (1 - varpi[0]) * (1 - varpi[1]) * np.exp(alpha)
        off *= (1 - others[0]) * (1 - others[1]) * (1 - others[2])
        message = (on * np.exp(beta) + off * np.exp(-beta)) / (2 * np.cosh(beta) * (on + off))
        updated[side] = np.full(on.shape, 0.5)
        updated[side][receivers] = message[senders]
    return updated


def log_normal(mean: Array, variance: Array) -> Array:
    """log N(0; mean, variance)."""
    density: Array = -(mean**2) / (2 * variance) - np.log(2 * np.pi * variance) / 2
    return density
