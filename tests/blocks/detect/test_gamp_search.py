"""Scores from a residual's strongest modes, against those of a full scan."""

import numpy as np
import pytest

from ucsflow_blocks._planes import planes_of
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.detect._gamp_search import (
    best_outside,
    few_codewords,
    match_scores,
    quick_scores,
    redundancy,
)
from ucsflow_blocks.detect._scan import unit_codebook
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook

SIZE, SENT = 64, [5, 77, 300, 901]
BOOK = gaussian_codebook(SIZE, 10)


def received(book, codewords, channels):
    noise = complex_normal(np.random.default_rng(1), SIZE, SIZE)
    samples = book.matrix[:, codewords] @ channels + noise
    return planes_of((samples / np.sqrt(np.mean(abs(samples) ** 2))).T)[:2]


def channels(users, gain):
    return gain * complex_normal(np.random.default_rng(0), users, SIZE)


@pytest.mark.parametrize("book", [BOOK, dft_codebook(SIZE, 10)])
def test_weak_users_get_their_full_scores_from_some_modes(book):
    white, codebook = received(book, SENT, channels(4, 1.6)), unit_codebook(book)
    full, scores = match_scores(white, codebook), quick_scores(white, codebook)
    assert best_outside(scores, 4).tolist() == SENT
    assert scores[SENT] == pytest.approx(full[SENT], rel=1e-4)
    assert (scores <= full * 1.001).all()


def test_few_users_are_found_in_the_span_of_the_samples():
    shares = few_codewords(received(BOOK, SENT, channels(4, 12)), unit_codebook(BOOK), 4)
    assert best_outside(shares, 4).tolist() == SENT


def test_many_users_with_parallel_channels_are_not_taken_for_few():
    white = received(BOOK, np.arange(40), channels(40, 1)[:, :3] @ channels(3, 12))
    assert redundancy(white) > 8
    assert few_codewords(white, unit_codebook(BOOK), 3) is None
