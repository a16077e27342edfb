"""`verify_scheme`: the checks in their order, each with its verdict."""

import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ucsflow import UcsflowError
from ucsflow.support import takes_plain_numbers, without_warnings
from ucsflow_blocks.verify import _checks as checks
from ucsflow_blocks.verify._bench import Bench

_CHECKS = {
    # It comes first, before the transmitter can have left anything in this process.
    "another process decodes a recording": checks.decodes_a_recording,
    "every application takes it": checks.fits_the_applications,
    "a signal depends on its message alone": checks.depends_on_the_message_alone,
    "the energy is the stated one": checks.has_the_stated_energy,
    "noise alone": checks.handles_noise,
    "an empty frame": checks.handles_an_empty_frame,
    "a single user": checks.handles_one_user,
    "one and two workers agree": checks.repeats_on_workers,
}


class Verdict(NamedTuple):
    """The outcome of one check."""

    check: str
    passed: bool
    details: str
    """What was measured, or why it failed."""


@takes_plain_numbers
def verify_scheme(
    scheme: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    watch: Callable[[Verdict], object] | None = None,
) -> list[Verdict]:
    """Run the checks of `ucsflow verify` on a shipped scheme or a scheme file.

    `settings` give variables of the scheme or the link other values. `watch` is called with each
    verdict as it comes. A scheme that cannot even be simulated raises `InputError`.
    """
    verdicts = []
    with tempfile.TemporaryDirectory(prefix="ucsflow-") as folder:
        bench = Bench(os.fspath(scheme), settings or {}, seed, Path(folder))
        for title, check in _CHECKS.items():
            try:
                # The checks provoke what blocks warn of, such as a list that misses users.
                with without_warnings():
                    verdicts.append(Verdict(title, True, check(bench)))
            except (checks.Failed, UcsflowError) as cause:
                verdicts.append(Verdict(title, False, str(cause)))
            if watch:
                watch(verdicts[-1])
    return verdicts
