"""The joint receiver's loop: find users, estimate channels, detect again, drop what fails."""

import math

import numpy as np

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint._angular_prior import AngularPrior
from ucsflow_blocks.joint._channels import fit_memory, predict, slot_weights
from ucsflow_blocks.joint._codewords import Codewords
from ucsflow_blocks.joint._detection import Candidates, detect_slot
from ucsflow_blocks.joint._evidence import discount_collisions, distinct_paths, path_log_ratio
from ucsflow_blocks.joint._linalg import PIECES, inner, sigmoid
from ucsflow_blocks.joint._phase import STEADY, fit_concentration, is_coherent
from ucsflow_blocks.joint._search import PathSearch
from ucsflow_blocks.joint._swaps import entangled, untangle
from ucsflow_blocks.joint._users import new_users
from ucsflow_blocks.joint._whitening import Whitener, fit_whitener
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Evidence is a path's log-odds against noise. These bounds on it are for each slot. They are
# below zero because cancelling half-right paths is what uncovers the users of a crowded frame.
_BIRTH = -1.5
_DEATH = -0.5
# The prior log-odds against a path, beyond its chance among all 2^(S·J).
_SCEPTICISM = 3.0
# Refining a path through noise can lift its evidence to about this. So a path below it is believed
# only in a frame that has other weak users: those above it, but below `_WEAK` for each slot.
_NOISE_EVIDENCE = 12.0
_WEAK = 10.0
_FADED = 0.2
_DETECTIONS_A_ROUND = 2
_MOST_FINAL_ROUNDS = 4
_SEEDS_A_SAMPLE = 5
_STATIC_COHERENCE = 0.97
# Rounds without progress before giving up on a residual that still holds users.
_PATIENCE = 3
# A residual with less `Whitener.structure` than this holds nobody who could be decoded.
_EMPTY = 4.0


class Decoder:
    """The state of one frame's decoding. `samples` (S ≥ 2, N, M) are angular, of unit power."""

    def __init__(
        self,
        samples: ComplexArray,
        array: tuple[int, int],
        codewords: Codewords,
        effort: float,
        threads: int,
    ) -> None:
        self._samples, self._codewords, self._threads = samples, codewords, threads
        self._slots, _, beams = samples.shape
        self._prior = AngularPrior(array)
        self._rng = np.random.default_rng(0)
        self.concentration, self.memory, self.coherence = STEADY, 1.0, 0.0
        self._seeds = math.ceil(effort * _SEEDS_A_SAMPLE * max(codewords.length, 32))
        self.rounds = self._strong_rows = 0
        nobody = np.zeros((self._slots, 0), np.int64)
        rows = np.zeros((self._slots, 0, beams), np.complex64)
        self.users = new_users(nobody, codewords.columns[nobody], rows, nobody.astype(np.float32))
        self.evidence: RealArray = np.zeros(0)
        self._untangled: RealArray = np.zeros(0)
        self._residual = np.empty_like(samples)
        identity = np.eye(beams, dtype=np.complex64)
        self.whitener = Whitener(identity, identity, 0.0)
        self._cancel()

    def run(self, max_rounds: int) -> None:
        """Search for users and refine them, until that finds nobody new or `max_rounds` are up."""
        best, stale = self._progress(), 0
        while self.rounds < max_rounds:
            self.rounds += 1
            self._search()
            self._refine(_DEATH)
            progress = self._progress()
            stale = 0 if progress > 1.002 * best + 0.7 else stale + 1
            best = max(best, progress)
            if stale >= (1 if self.explains_frame() else _PATIENCE):
                break
        # Paths through noise have had their use, and would now only bias the others.
        self._keep(np.flatnonzero(self.evidence > 0))
        for _ in range(_MOST_FINAL_ROUNDS):
            before = self._decisions()
            self._refine(0.0)
            if self._decisions() == before:
                break

    def start_from(self, paths: IntArray, coherent: bool = True) -> None:
        """Before any search, take the `paths` (P, S) for users, with least-squares channels."""
        chosen = paths[distinct_paths(paths, self._codewords.count)].T
        if not chosen.size:
            return
        signals = self._codewords.columns[chosen]
        gram = signals.conj() @ signals.transpose(0, 2, 1)
        gram += 1e-3 * np.eye(chosen.shape[1], dtype=np.complex64)
        matched = signals.conj() @ self._samples
        if coherent:
            rows = np.stack([np.linalg.solve(gram.sum(axis=0), matched.sum(axis=0))] * self._slots)
        else:
            self.concentration = 0.0
            rows = np.linalg.solve(gram, matched)
            turns = np.exp(1j * np.angle(inner(rows[:1], rows)))[:, :, None]
            signals, rows = signals * turns, rows / turns
        self._add(chosen, signals, rows, np.ones(chosen.shape, np.float32))
        self._refine(_DEATH)

    def log_fit(self) -> float:
        """The residual's log-likelihood less the cost of naming the codewords, up to a constant."""
        log_whitening = float(np.linalg.slogdet(self.whitener.forward)[1])
        naming = len(self.users) * self._codewords.log_count
        return float(self._slots * (2 * self._codewords.length * log_whitening - naming))

    def explains_frame(self) -> bool:
        """Whether what is left looks like noise, across the beams and across the codewords."""
        return self.whitener.structure < _EMPTY and 2 * self._strong_rows < self._slots

    def is_static(self) -> bool:
        """Whether the users found have the same channel in all slots, but for its phase."""
        return self.memory == 1 and self.coherence >= _STATIC_COHERENCE

    def confidence(self) -> RealArray:
        """(K,): the probability that a path is a user, and right in every slot."""
        weak = (self.evidence > _NOISE_EVIDENCE) & (self.evidence < _WEAK * self._slots)
        return self._confidence(_SCEPTICISM if weak.any() else _NOISE_EVIDENCE)

    def channels(self) -> ComplexArray:
        """(K, M): each user's angular channel from all slots, at its phase in the first."""
        users, shares = self.users, np.ones(self._slots, np.float32)
        if self.memory < 1:
            shares = slot_weights(self._slots + 1, self.memory)[0, 1:]
        white = predict(users.weighted_row, users.weight, shares, self.whitener, self._prior).mean
        channels: ComplexArray = white @ self.whitener.backward
        if self.concentration != STEADY:
            first = self._codewords.columns[users.shortlist[0, :, 0]]
            channels *= np.exp(1j * np.angle(inner(first, users.signal[0])))[:, None]
        return channels

    def _decisions(self) -> tuple[float, float, set[bytes]]:
        return self.concentration, self.memory, {path.tobytes() for path in self.users.paths}

    def _confidence(self, scepticism: float) -> RealArray:
        exists = sigmoid(self.evidence - scepticism)
        confidence: RealArray = exists * self._untangled * self.users.probability.prod(axis=0)
        return np.minimum(confidence, 1)

    def _progress(self) -> float:
        return float(self._confidence(_SCEPTICISM).sum() + sigmoid(self.evidence / 4 - 2).sum())

    def _search(self) -> None:
        codewords = self._codewords
        white = self._residual @ self.whitener.forward
        search = PathSearch(white, codewords, self._prior, self.concentration, self._threads)
        self._strong_rows = search.count_strong_rows()
        paths = search.run(self._seeds, self.memory, self._rng)
        order = self._ranked(paths.log_ratio - self._slots * codewords.log_count, _BIRTH)
        order = order[distinct_paths(paths.codewords.T[order], codewords.count, self.users.paths)]
        if len(order):
            chosen, rows = paths.codewords[:, order], paths.rows[:, order]
            signals = codewords.columns[chosen]
            if not is_coherent(self.concentration):
                signals *= np.exp(1j * np.angle(inner(rows, signals.conj() @ white)))[:, :, None]
            belief = sigmoid(paths.fit[:, order] - codewords.log_count)
            self._add(chosen, signals, rows @ self.whitener.backward, belief)

    def _add(
        self, codewords: IntArray, signals: ComplexArray, rows: ComplexArray, belief: RealArray
    ) -> None:
        self.users = self.users.joined(new_users(codewords, signals, rows, belief))

    def _ranked(self, evidence: RealArray, least: float) -> IntArray:
        order = np.argsort(-evidence)
        return order[: np.count_nonzero(evidence > least * self._slots)]

    def _keep(self, chosen: IntArray) -> None:
        self.users = self.users.take(chosen)
        self.evidence, self._untangled = self.evidence[chosen], self._untangled[chosen]

    def _refine(self, least_evidence: float) -> None:
        """Detect every slot again, then drop the users that fail and fit the model to the rest."""
        if not len(self.users):
            self._cancel()
            return
        for _ in range(_DETECTIONS_A_ROUND):
            self._cancel()
            candidates = thread_map(self._detect, range(self._slots), self._threads)
        self._untangle()
        rows = self.users.row @ self.whitener.forward
        ratios = thread_map(
            lambda piece: path_log_ratio(piece, self._prior, self.concentration, self.memory),
            np.array_split(discount_collisions(rows, self.users.paths), PIECES, axis=1),
            self._threads,
        )
        self.evidence = np.hstack(ratios) - self._slots * self._codewords.log_count
        order = self._ranked(self.evidence, least_evidence)
        # A user who has faded cannot recover, and would keep its path from being found afresh.
        order = order[self.users.weight.mean(axis=0)[order] > _FADED]
        order = order[distinct_paths(self.users.paths[order], self._codewords.count)]
        real = order[self.evidence[order] > 0]
        if len(real):
            self.memory, self.coherence = fit_memory(rows.take(real, axis=1))
            match, offset = (np.stack(part)[:, real] for part in zip(*candidates, strict=True))
            self.concentration = fit_concentration(match, offset)
        self._keep(order)
        self._cancel()

    def _cancel(self) -> None:
        """Predict each slot's channels from the other slots, and take all users out of it."""
        users, shares = self.users, slot_weights(self._slots, self.memory)
        self._channels = np.empty_like(users.row)
        self._variances = np.empty(users.row.shape, np.float32)

        def cancel_slot(slot: int) -> ComplexArray:
            white, self._variances[slot] = predict(
                users.weighted_row, users.weight, shares[slot], self.whitener, self._prior
            )
            self._channels[slot] = white @ self.whitener.backward
            residual = self._samples[slot] - users.signal[slot].T @ self._channels[slot]
            self._residual[slot] = residual
            gram: ComplexArray = residual.conj().T @ residual
            return gram

        gram = np.sum(thread_map(cancel_slot, range(self._slots), self._threads), axis=0)
        self.whitener = fit_whitener(gram, self._slots * self._codewords.length)

    def _detect(self, slot: int) -> Candidates:
        return detect_slot(
            self.users,
            slot,
            self._residual[slot],
            self._channels[slot],
            self._variances[slot],
            self.whitener,
            self._codewords,
            self.concentration,
        )

    def _untangle(self) -> None:
        users, forward = self.users, self.whitener.forward

        def suspects_in(slot: int) -> IntArray:
            rows, channels = users.row[slot] @ forward, self._channels[slot] @ forward
            return entangled(rows, channels, self.concentration)

        suspects = np.unique(np.hstack(thread_map(suspects_in, range(self._slots), self._threads)))
        self._untangled = np.ones(len(users))
        if len(suspects):
            shares = slot_weights(self._slots, self.memory)
            self._untangled[suspects] = untangle(
                users, suspects, shares, self.whitener, self._prior, self.concentration
            )
