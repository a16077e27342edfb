"""Stored points that an edit has outdated, at values which the sweep no longer visits."""

import logging
from collections.abc import Container

from ucsflow.errors import InputError
from ucsflow.experiment.results import Identity, Store
from ucsflow.experiment.sweeps._curves import Curve
from ucsflow.experiment.sweeps._released_keys import resume_released

_log = logging.getLogger(__name__)


def retire_outdated(store: Store, curve: Curve, planned: Container[str]) -> None:
    """Give their places to points without frames, so that no line joins old counts to new ones.

    The sweep itself takes over the `planned` places.
    """
    axis = (curve.rules.waterfall,) if curve.rules.waterfall else curve.along.names
    retired = 0
    for old in store.counted(curve.label):
        if old.place in planned or not _is_on(curve, axis, old):
            continue
        try:
            task = curve.task({name: old.settings[name] for name in axis}, axis)
        except InputError:
            continue
        resume_released(store, task)
        if task.identity.key == old.key:
            break  # Points come oldest first, so the later ones hold too.
        store.announce(task.identity)
        retired += not store.total(task.identity.key).frames
    if retired:
        _log.info("%s: has changed, so plots leave out its earlier points.", curve.label)


def _is_on(curve: Curve, axis: tuple[str, ...], point: Identity) -> bool:
    step = {name: point.settings.get(name) for name in axis}
    own = curve.graph_name, curve.rules.seed, axis, curve.settings | step
    return (point.graph, point.seed, point.axis, point.settings) == own
