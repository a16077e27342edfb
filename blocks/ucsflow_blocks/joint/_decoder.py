"""The joint receiver's loop: whiten, search, estimate, detect, untangle, judge."""

import math

import numpy as np

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint import _judgement
from ucsflow_blocks.joint._channels import fit_memory, slot_weights
from ucsflow_blocks.joint._detection import detect_slot
from ucsflow_blocks.joint._model import FEW_BEAMS_A_SAMPLE, ChannelModel, Newcomers, SlotChannels
from ucsflow_blocks.joint._quick_search import search_strongest
from ucsflow_blocks.joint._swaps import entangled, untangle
from ucsflow_blocks.joint._users import new_users, users_from_search
from ucsflow_blocks.parts import (
    STEADY,
    CodebookOperator,
    Scores,
    Whitener,
    distinct_paths,
    fit_concentration,
    search_paths,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Evidence is a path's log-odds against noise. These bounds on it are for each slot. They are
# below zero because cancelling half-right paths is what uncovers the users of a crowded frame.
_EVIDENCE_TO_ENTER = -1.5
_EVIDENCE_TO_STAY = -0.5
# A slot carries up to about 2N users, and most seeds repeat a user or lead nowhere.
_SEEDS_A_SAMPLE = 5
# A shorter slot gets the seeds of this length, since many antennas still carry many users.
_SHORTEST_SEEDED_SLOT = 32
# The first detection has new users' rough channels; the second is worth judging.
_DETECTIONS_A_ROUND = 2
# A round makes progress if it adds most of a user, beyond the jitter of those already there.
_LEAST_PROGRESS, _PROGRESS_JITTER = 0.7, 0.002
# Rounds without progress before giving up on a residual that still holds users.
_PATIENCE = 3
# The decisions settle in a round or two; the limit ends a cycle.
_MOST_FINAL_ROUNDS = 4
# A residual with less `Whitener.structure` than this holds nobody who could be decoded.
_EMPTY_STRUCTURE = 4.0
# Users who were missed leave a strong row in most slots; noise leaves one in a twentieth.
_STRONG_ROWS_A_SLOT = 0.5
# With this evidence for each slot, a user is 3 dB above the edge of detection. If all are, and this
# sure, the frame has no weak users whom a path under the evidence of 0 might turn out to be.
_PLAIN_EVIDENCE, _PLAIN_CONFIDENCE = 10.0, 0.999
# A static channel's measured coherence is 1 but for noise, which seldom costs this much.
_STATIC_COHERENCE = 0.97


class Decoder:
    """The state of one frame's decoding. `samples` (S ≥ 2, N, M) are angular, of unit power."""

    check_nats = 0.0
    """r·log 2, if a check of r bits rules out most paths."""

    def __init__(
        self,
        samples: ComplexArray,
        model: ChannelModel,
        codebook: CodebookOperator,
        effort: float,
        threads: int,
    ) -> None:
        self._samples, self._codebook, self._threads = samples, codebook, threads
        self._slots, length, beams = samples.shape
        self._model, self._rng = model, np.random.default_rng(0)
        self.concentration, self.memory, self.coherence = STEADY, 1.0, 0.0
        self._seeds = math.ceil(effort * _SEEDS_A_SAMPLE * max(length, _SHORTEST_SEEDED_SLOT))
        self.rounds = self._strong_rows = 0
        nobody = np.zeros((self._slots, 0), np.int64)
        rows = np.zeros((self._slots, 0, model.taps * beams), np.complex64)
        self.users = new_users(nobody, codebook.signals[nobody], rows, nobody.astype(np.float32))
        self.evidence: RealArray = np.zeros(0)
        self._unswapped: RealArray = np.zeros(0)
        self._is_steady = False
        """Whether the last refinement assumed the drift and memory that it then found."""
        self._residual = np.empty_like(samples)
        self.whitener = Whitener.white(beams)
        self._estimate_and_whiten()

    def run(self, max_rounds: int) -> None:
        """Search for users and refine them, until that finds nobody new or `max_rounds` are up."""
        best, stale, quick = self._progress(), 0, self._model.taps == 1
        while self.rounds < max_rounds:
            self.rounds += 1
            quick = quick and self.rounds < max_rounds and self._search_quickly()
            if not quick and not self._search():
                return
            self._refine(_EVIDENCE_TO_STAY)
            progress = self._progress()
            advanced = progress > best * (1 + _PROGRESS_JITTER) + _LEAST_PROGRESS
            stale = 0 if advanced or quick else stale + 1
            best, quick = max(best, progress), quick and advanced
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
        """Before any search, take the `paths` (P, S) for users."""
        chosen = paths[distinct_paths(paths, self._codebook.codewords)].T
        if chosen.size:
            self.concentration = self.concentration if coherent else 0.0
            listed = self._model.listed(chosen, self._samples, self._codebook, coherent)
            self.users = self.users.joined(listed)
            self._refine(_EVIDENCE_TO_STAY)

    def _refine(self, least_evidence: float) -> None:
        """The steps after a search. They leave a whitened residual for the next one."""
        dynamics = self.concentration, self.memory
        if len(self.users):
            for _ in range(_DETECTIONS_A_ROUND):
                self._estimate_and_whiten()
                scores = self._detect()
            self._untangle()
            self._judge(scores, least_evidence)
        self._is_steady = dynamics == (self.concentration, self.memory)
        self._estimate_and_whiten()

    def _search_quickly(self) -> bool:
        """Add the users in the residual's strongest directions, if there plainly are some."""
        if not self.whitener.interferers or self.memory < 1:
            return False
        found = search_strongest(
            self._residual,
            self.whitener,
            self._codebook,
            self._seeds,
            _EVIDENCE_TO_ENTER,
            self.users.paths,
            self.concentration,
            self._rng,
            self._threads,
        )
        if found is None:
            return False
        self.users = self.users.joined(found)
        _, length, beams = self._samples.shape
        if beams > FEW_BEAMS_A_SAMPLE * length:
            # Whitened, these users would be so faint that their channels were shrunk to nothing.
            self.whitener = Whitener.white(beams, self.whitener.noise_variance)
        return True

    def _search(self) -> bool:
        """Add the users that the whitened residual holds; false if the frame is plainly done."""
        white = self.whitener.whiten(self._residual)
        found = self._model.search(white, self._search_flat, self._seeds, self.users)
        self._strong_rows = found.strong_rows
        if self.explains_frame() and (found.evidence < 0).all() and self._is_plain():
            return False
        self.users = self.users.joined(found.users)
        return True

    def _is_plain(self) -> bool:
        """Whether there are users, all strong and sure, so that refining would change nothing."""
        strong = self.evidence > _PLAIN_EVIDENCE * self._slots
        sure = self.confidence() > _PLAIN_CONFIDENCE
        return bool(len(strong) and strong.all() and sure.all() and self._is_steady)

    def _search_flat(self, white: ComplexArray, seeds: int) -> Newcomers:
        found = search_paths(
            white,
            self._codebook,
            self._model.prior,
            seeds,
            least_evidence=_EVIDENCE_TO_ENTER * self._slots,
            taken=self.users.paths,
            concentration=self.concentration,
            memory=self.memory,
            rng=self._rng,
            threads=self._threads,
        )
        users = users_from_search(found, white, self.whitener, self._codebook, self.concentration)
        return Newcomers(users, found.evidence, found.strong_rows)

    def _estimate_and_whiten(self) -> None:
        """Predict each slot's channels from the other slots, cancel, and whiten what is left."""
        users, shares = self.users, slot_weights(self._slots, self.memory)

        def cancel_slot(slot: int) -> SlotChannels:
            channels = self._model.estimate(
                users.weighted_row, users.weight, shares[slot], self.whitener
            )
            self._residual[slot] = channels.cancel(self._samples[slot], users.signal[slot])
            return channels

        self._channels = thread_map(cancel_slot, range(self._slots), self._threads)
        self.whitener = self._model.whiten(self._residual)

    def _detect(self) -> list[Scores]:
        """Choose every user's codeword again, in every slot."""

        def detect(slot: int) -> Scores:
            return detect_slot(
                self.users,
                slot,
                self._residual[slot],
                self._channels[slot],
                self._model,
                self.whitener,
                self._codebook,
                self.concentration,
            )

        return thread_map(detect, range(self._slots), self._threads)

    def _untangle(self) -> None:
        """Reassign fragments among users whose channels are nearly parallel."""
        users, whiten, among = self.users, self.whitener.whiten, self._swappable()
        self._unswapped = np.ones(len(users))
        if not len(among):
            return

        def suspects_in(slot: int) -> IntArray:
            rows, channels = users.row[slot, among], self._channels[slot].rows[among]
            return among[entangled(whiten(rows), whiten(channels), self.concentration)]

        suspects = np.unique(np.hstack(thread_map(suspects_in, range(self._slots), self._threads)))
        if len(suspects):
            shares = slot_weights(self._slots, self.memory)
            self._unswapped[suspects] = untangle(
                users, suspects, shares, self.whitener, self._model, self.concentration
            )

    def _swappable(self) -> IntArray:
        """The users who may hold each other's fragments."""
        return np.arange(len(self.users))

    def _judge(self, scores: list[Scores], least_evidence: float) -> None:
        """Drop the paths that are no users, and fit the channels' memory and drift to the rest."""
        users, rows = self.users, self._model.strongest_tap(self.users.row, self.whitener)
        self.evidence = self.weigh(_judgement.discount_collisions(rows, users.paths))
        kept = _judgement.survivors(
            users, self.evidence, least_evidence * self._slots, self._codebook.codewords
        )
        real = kept[self.evidence[kept] > 0]
        if len(real):
            self.memory, self.coherence = fit_memory(rows.take(real, axis=1))
            self.concentration = fit_concentration(
                np.stack([slot.match[real] for slot in scores]),
                np.stack([slot.offset[real] for slot in scores]),
            )
        self._keep(kept)

    def weigh(self, rows: ComplexArray) -> RealArray:
        """(K,): the log-odds of whitened `rows` (S, K, M), user against noise."""
        log_ratios = _judgement.log_ratios(
            rows, self._model.prior, self.concentration, self.memory, self._threads
        )
        log_ratios -= self._slots * self._codebook.log_count + self._model.log_count
        return log_ratios

    def _keep(self, chosen: IntArray) -> None:
        self.users = self.users.take(chosen)
        self.evidence, self._unswapped = self.evidence[chosen], self._unswapped[chosen]

    def _decisions(self) -> tuple[float, float, set[bytes]]:
        return self.concentration, self.memory, {path.tobytes() for path in self.users.paths}

    def _progress(self) -> float:
        return _judgement.progress(self.users, self.evidence, self._unswapped)

    def confidence(self) -> RealArray:
        """(K,): the probability that a path is a user, and right in every slot."""
        return _judgement.confidence(self.users, self.evidence, self._unswapped)

    def log_fit(self) -> float:
        """The residual's log-likelihood less the cost of naming the codewords, up to a constant."""
        log_whitening = self.whitener.log_determinant
        naming = len(self.users) * self._codebook.log_count
        return float(self._slots * (2 * self._codebook.slot_length * log_whitening - naming))

    def explains_frame(self) -> bool:
        """Whether what is left looks like noise, across the beams and across the codewords."""
        few_strong_rows = self._strong_rows < _STRONG_ROWS_A_SLOT * self._slots
        unexplained = self.whitener.structure - self._channels[0].leak
        return unexplained < _EMPTY_STRUCTURE and few_strong_rows

    def is_static(self) -> bool:
        """Whether the users found have the same channel in all slots, but for its phase."""
        return self.memory == 1 and self.coherence >= _STATIC_COHERENCE

    def channels(self) -> ComplexArray:
        """(K, W): each user's angular channel from all slots, at its phase in the first."""
        users, shares = self.users, np.ones(self._slots, np.float32)
        if self.memory < 1:
            shares = slot_weights(self._slots + 1, self.memory)[0, 1:]
        channels = self._model.estimate(
            users.weighted_row, users.weight, shares, self.whitener
        ).rows
        if self.concentration != STEADY:
            first = self._codebook.signals[users.shortlist[0, :, 0]]
            channels *= np.exp(1j * np.angle(np.vecdot(first, users.signal[0])))[:, None]
        return channels
