"""The joint receiver in plain NumPy, from docs/joint_algorithm.md, for flat and static channels.

It has no outer code, a flat prior over the beams, and a greedy search. Users are rows, as there.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, softmax

DAMPING, EVIDENCE_TO_ENTER, DETECTIONS = 0.8, -8, 2


def energy(values):
    return np.sum(np.abs(values) ** 2, axis=-1)


def whiten(residual):
    """(1): F, (M, M), from the residual (S, N, M)."""
    rows = residual.reshape(-1, residual.shape[2])
    values, vectors = np.linalg.eigh(rows.conj().T @ rows / len(rows))
    for bulk in range(len(values), 0, -1):
        edge = (1 + np.sqrt(bulk / len(rows))) ** 2 * (1 + 2 * len(rows) ** (-2 / 3))
        if values[bulk - 1] <= values[:bulk].mean() * edge:
            break
    values[:bulk] = values[:bulk].mean()
    return vectors / np.sqrt(values) @ vectors.conj().T


def wiener(average, noise):
    """The channel's mean and its error's variance, from an average (..., M) in that noise."""
    gain = np.maximum(1 - noise / np.mean(np.abs(average) ** 2, axis=-1, keepdims=True), 0.01)
    return gain * average, gain * noise


def row_log_ratio(rows, mean, variance):
    """(2), summed over the beams."""
    misfit = np.abs(rows - mean) ** 2 / (1 + variance)
    return np.sum(np.abs(rows) ** 2 - misfit - np.log1p(variance), axis=-1)


def evidence_of(rows, codewords):
    """(9), for one sequence of whitened rows (S, M), each predicted from those before it."""
    first = row_log_ratio(rows[0], 0, np.full(rows.shape[1], 16 / rows.shape[1]))
    later = (row_log_ratio(rows[s], *wiener(rows[:s].mean(0), 1 / s)) for s in range(1, len(rows)))
    return first + sum(later) - len(rows) * np.log(codewords)


def search(white, codebook, seeds):
    """The sequences that grow from the strongest rows, with their evidence, best first."""
    rows = np.einsum("nj,snm->sjm", codebook.conj() / np.sqrt(energy(codebook.T)), white)
    slots, codewords, _ = rows.shape
    found = {}
    for seed in np.argsort(-energy(rows), axis=None)[:seeds]:
        taken = dict([divmod(seed, codewords)])

        def fits(slot, taken=taken):
            others = [rows[s, j] for s, j in taken.items() if s != slot]
            return row_log_ratio(rows[slot], *wiener(np.mean(others, axis=0), 1 / len(others)))

        while len(taken) < slots:
            slot = max(set(range(slots)) - taken.keys(), key=lambda s: fits(s).max())
            taken[slot] = fits(slot).argmax()
        for slot in range(slots):
            taken[slot] = fits(slot).argmax()
        sequence = tuple(taken[slot] for slot in range(slots))
        found[sequence] = evidence_of(rows[range(slots), sequence], codewords)
    return sorted(found.items(), key=lambda item: -item[1])


def estimate(weighted_rows, weights, whitener):
    """(3): each slot's channels (S, K, M) from the other slots, and their whitened variance."""
    total = (weights.sum(axis=0) - weights)[:, :, None] + 1e-3
    mean, variance = wiener(
        (weighted_rows.sum(axis=0) - weighted_rows) / total @ whitener, 1 / total
    )
    return mean @ np.linalg.inv(whitener), variance


def detect(white, signals, channels, variance, codebook):
    """(5) to (7), in one slot: probabilities (K, 2^J), mean, variance and extrinsic mean."""
    weights = channels / (1 + variance)
    gain = np.sum(weights.conj() * channels, axis=1).real[:, None]
    seen = signals + weights.conj() @ white.T / gain
    reliability = energy(weights)[:, None] / gain
    distances = energy(seen[:, None] - codebook.T)
    sinr = len(codebook) / distances.min(axis=1, keepdims=True)
    probabilities = softmax(-reliability * sinr * distances, axis=1)
    mean = probabilities @ codebook.T
    spread = reliability * (probabilities @ energy(codebook.T) - energy(mean))[:, None]
    feedback = np.minimum(spread * sinr / len(codebook), 0.5)
    return probabilities, mean, spread, mean - feedback / (1 - feedback) * (seen - mean)


def is_copy(sequence, others):
    return any(2 * np.sum(np.equal(sequence, other)) >= len(sequence) for other in others)


def decode(samples, codebook, rounds=4, seeds=60):
    """Sequences (K, S), confidences and channels (K, M), from samples (S, N, M) and A (N, 2^J)."""
    slots, _, beams = samples.shape
    sequences, residual = [], samples
    signals = np.zeros((slots, 0, len(codebook)), complex)
    weighted_rows, weights = np.zeros((slots, 0, beams), complex), np.zeros((slots, 0))
    whitener = whiten(residual)
    for _ in range(rounds):
        for sequence, evidence in search(residual @ whitener, codebook, seeds):
            if evidence > EVIDENCE_TO_ENTER and not is_copy(sequence, sequences):
                sent = codebook.T[list(sequence)][:, None]
                sequences.append(sequence)
                signals, weights = np.hstack([signals, sent]), np.hstack([weights, energy(sent)])
                weighted_rows = np.hstack([weighted_rows, sent.conj() @ residual])

        chosen, sure = np.zeros(weights.shape, int), np.zeros(weights.shape)
        rows = np.zeros_like(weighted_rows)
        for _ in range(DETECTIONS):
            channels, variance = estimate(weighted_rows, weights, whitener)
            residual = samples - signals.mT @ channels  # (4)
            whitener = whiten(residual)
            for s in range(slots):
                probabilities, mean, spread, extrinsic = detect(
                    residual[s] @ whitener,
                    signals[s],
                    channels[s] @ whitener,
                    variance[s],
                    codebook,
                )
                chosen[s], sure[s] = probabilities.argmax(axis=1), probabilities.max(axis=1)

                def measured(pilots, s=s, residual=residual, channels=channels, signals=signals):
                    own = np.vecdot(pilots, signals[s])[:, None]
                    return pilots.conj() @ residual[s] + own * channels[s]

                weighted_rows[s], weights[s] = measured(mean) - spread * channels[s], energy(mean)
                pilots = codebook.T[chosen[s]]
                rows[s] = measured(pilots / np.sqrt(energy(pilots))[:, None]) @ whitener
                signals[s] += DAMPING * (extrinsic - signals[s])

        for s in range(slots):  # (8)
            means = estimate(weighted_rows, weights, whitener)[0][s] @ whitener
            _, order = linear_sum_assignment(energy(means[:, None] - rows[s]))
            for values in (chosen, sure, rows, signals, weighted_rows, weights):
                values[s] = values[s, order]

        evidence = np.array([evidence_of(r, codebook.shape[1]) for r in rows.swapaxes(0, 1)])
        kept = []
        for user in np.argsort(-evidence):
            if evidence[user] > 0 and not is_copy(chosen[:, user], chosen.T[kept]):
                kept.append(user)
        sequences = list(map(tuple, chosen.T[kept]))
        signals, weighted_rows, weights = signals[:, kept], weighted_rows[:, kept], weights[:, kept]
        residual = samples - signals.mT @ estimate(weighted_rows, weights, whitener)[0]
        whitener = whiten(residual)

    confidence = expit(evidence[kept]) * sure[:, kept].prod(axis=0)  # (10)
    total = weights.sum(axis=0)[:, None]
    mean, _ = wiener(weighted_rows.sum(axis=0) / total @ whitener, 1 / total)
    return np.array(sequences), confidence, mean @ np.linalg.inv(whitener)
