"""Stored points that an edit has outdated, at values which the sweep no longer visits."""

import logging
from collections.abc import Container
from contextlib import suppress

from ucsflow.errors import InputError
from ucsflow.experiment.results import Identity, Store
from ucsflow.experiment.sweeps._curves import Curve
from ucsflow.experiment.sweeps._keys import key_of
from ucsflow.experiment.sweeps._released_keys import resume_released

_log = logging.getLogger(__name__)


def retire_outdated(store: Store, curve: Curve, planned: Container[str]) -> None:
    """Give their places to points without frames, so that no line joins old counts to new ones.

    The sweep itself takes over the `planned` places. A search may never probe its own.
    """
    waterfall = curve.rules.waterfall
    axis: tuple[str, ...] = (waterfall,) if waterfall else curve.along.names
    varying: tuple[str, ...] = axis
    if curve.search:
        axis, varying, planned = curve.search.names, (*axis, *curve.search.names), ()
    present: dict[str, Identity] = {}
    for old in store.counted(curve.label):
        if old.place not in planned and old.axis == axis and _is_on(curve, varying, old):
            with suppress(InputError):
                task = curve.task({name: old.settings[name] for name in varying}, axis)
                resume_released(store, task)
                present[old.place] = task.identity
    points = [old for old in store.counted(curve.label) if old.place in present]
    outdated = [old for old in points if old.key != present[old.place].key]
    for old in points:  # Those that are not outdated may gain their links.
        store.announce(present[old.place])
    if curve.search:
        _retire_thresholds(store, curve, points, outdated)
    if any(not store.total(present[old.place].key).frames for old in outdated):
        _log.info("%s: has changed, so plots leave out its earlier points.", curve.label)


def _retire_thresholds(
    store: Store, curve: Curve, probes: list[Identity], outdated: list[Identity]
) -> None:
    """A threshold goes with its probes: its own key also changes with the range and the frames."""

    def step(point: Identity) -> list[object]:
        return [point.settings.get(name) for name in curve.along.names]

    gone = [step(probe) for probe in outdated]
    held = [step(probe) for probe in probes if probe not in outdated]
    for old in store.searched(curve.label):
        varying = (*curve.along.names, *(n for n in old.settings if n.startswith("target_")))
        if _is_on(curve, varying, old) and step(old) in gone and step(old) not in held:
            store.announce(old._replace(key=key_of(old.key)))


def _is_on(curve: Curve, varying: tuple[str, ...], point: Identity) -> bool:
    step = {name: point.settings.get(name) for name in varying}
    own = curve.graph_name, curve.rules.seed, curve.settings | step
    return (point.graph, point.seed, point.settings) == own
