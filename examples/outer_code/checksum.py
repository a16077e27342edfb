"""Give the joint receiver an outer code: a last fragment that is the XOR of the others."""

import itertools

import numpy as np

from ucsflow_blocks import assemble, encode, gaussian_codebook, joint_decode, to_hex

BITS, SLOTS, USERS = 8, 4, 10


class Checksum:
    """An `OuterCode`. It tries each slot's four best candidates, and weighs the rest as one."""

    check_bits = BITS

    def passes(self, paths):
        return np.bitwise_xor.reduce(paths, axis=1) == 0

    def decode_softly(self, shortlist, probabilities):
        """Each candidate's probability given the code, and that of the likeliest sequence."""
        slots, users = np.ogrid[:SLOTS, : shortlist.shape[1]]
        passing, tried = np.zeros(probabilities.shape), 0
        for places in itertools.product(range(4), repeat=SLOTS):
            chosen = slots, users, np.array(places)[:, None]
            weight = probabilities[chosen].prod(axis=0)
            passing[chosen] += weight * self.passes(shortlist[chosen].T)
            tried += weight
        by_chance = np.maximum(1 - tried, 1e-6) / 2**BITS
        total = passing[0].sum(axis=1) + by_chance
        posterior = (passing + by_chance[:, None] * probabilities) / total[:, None]
        best = slots, users, posterior.argmax(axis=2)
        right = probabilities[best].prod(axis=0) / total * self.passes(shortlist[best].T)
        return posterior, np.minimum(right, 1)


def errors(code, frames=4):
    """The missed and false messages in frames of Rayleigh fading on 16 antennas."""
    codebook = gaussian_codebook(32, BITS).replace(message_bits=(SLOTS - 1) * BITS)
    rng, count = np.random.default_rng(0), 0
    for _ in range(frames):
        data = rng.integers(2**BITS, size=(USERS, SLOTS - 1))
        signals = encode(np.c_[data, np.bitwise_xor.reduce(data, axis=1)], codebook.matrix)
        channels, noise = (
            rng.normal(size=(*n, 2, 8, 2)) @ [1, 1j] for n in [(USERS,), (SLOTS, 32)]
        )
        samples = np.einsum("ksn,kvh->snvh", signals, channels) + 0.95 * noise
        found = joint_decode(samples, codebook, code=code, fallback=False).messages
        count += len(set(to_hex(found.bits)) ^ set(to_hex(assemble(data, BITS))))
    return count


if __name__ == "__main__":
    print(f"errors without the code: {errors(None)}; with it: {errors(Checksum())}")
