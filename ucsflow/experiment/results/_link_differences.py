"""The link settings in which curves differ, and which neither an axis nor their labels show."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ucsflow.errors import printable
from ucsflow.experiment.results._link import Link, link_names, link_settings, shown_by

LINKS_DIFFER = "The links differ."
_ABSENT = "none"
_MOST_LISTED = 4
_log = logging.getLogger(__name__)


class Placed(NamedTuple):
    """A point on the curve `label`, which runs along the settings in `axis`."""

    label: str
    graph: str
    settings: dict[str, Any]
    axis: tuple[str, ...]
    link: Link | None


class _Point(NamedTuple):
    placed: Placed
    curve: str
    position: str
    """Its values along the curve."""
    values: dict[str, str]
    """Its link settings as text, without those that are unknown."""


def link_differences(placed: Sequence[Placed]) -> list[str]:
    """A line such as "ucs: users=10" for each of the links; none if the curves are alike."""
    if len(placed) < 2:
        return []
    points = _described(placed)
    stages: dict[str, dict[str, None]] = defaultdict(dict)
    for stage, settings in (entry for own in placed for entry in (own.link or {}).items()):
        stages[stage] |= dict.fromkeys(settings)
    names = dict.fromkeys(name for point in points for name in point.values)
    for stage, members in stages.items():
        without = [p for p in points if p.placed.link and stage not in p.placed.link]
        added = [(p, name) for p in without for name in members if name not in p.values]
        for point, name in added:
            point.values[name] = _ABSENT
        # A label that shows a stage to be there, as waveform=ofdm does, speaks for all of it.
        if added and any(_is_in_labels(name, points) for name in members):
            for point, name in added:
                del point.values[name]
    hidden = [name for name in names if _differs(name, points) and not _is_in_labels(name, points)]
    return _lines(hidden, points) if hidden else []


def link_note(differences: Sequence[str]) -> str:
    """The lines of `link_differences` as one."""
    return f"{LINKS_DIFFER} {'; '.join(differences)}."


def warn_of_links(differences: Sequence[str]) -> None:
    """Log the lines of `link_differences`, if there are any."""
    if differences:
        _log.warning("%s Set them alike to compare like with like.", link_note(differences))


def _described(placed: Sequence[Placed]) -> list[_Point]:
    known = link_names() if any(own.link is None for own in placed) else set()
    links = [
        shown_by(own.settings, known) if own.link is None else link_settings(own.link)
        for own in placed
    ]
    files = _file_names(value for link in links for value in link.values())
    points = []
    for own, link in zip(placed, links, strict=True):
        fixed = {name: value for name, value in own.settings.items() if name not in own.axis}
        moving = {name: value for name, value in own.settings.items() if name in own.axis}
        curve = json.dumps([own.label, own.graph, own.axis, fixed], sort_keys=True)
        values = {
            name: files[str(value.get("digest"))] if isinstance(value, dict) else _text(value)
            for name, value in link.items()
        }
        points.append(_Point(own, curve, json.dumps(moving, sort_keys=True), values))
    return points


def _file_names(values: Iterable[Any]) -> dict[str, str]:
    """By digest. Copies of a file share a name, and files that share a name get their digests."""
    names = {str(v.get("digest")): str(v.get("name")) for v in values if isinstance(v, dict)}
    every = list(names.values())
    return {d: name if every.count(name) == 1 else f"{name}#{d}" for d, name in names.items()}


def _text(value: Any) -> str:
    return _ABSENT if value is None else value if isinstance(value, str) else json.dumps(value)


def _differs(name: str, points: list[_Point]) -> bool:
    """Whether it differs at one position, or between curves along which it stays the same."""
    by_position, by_curve = defaultdict(set), defaultdict(set)
    for point in (point for point in points if name in point.values):
        by_position[point.position].add(point.values[name])
        if not any(_sets(setting, name, point) for setting in point.placed.axis):
            by_curve[point.curve].add(point.values[name])
    steady = {value for values in by_curve.values() if len(values) == 1 for value in values}
    return any(len(values) > 1 for values in (steady, *by_position.values()))


def _sets(setting: str, name: str, point: _Point) -> bool:
    """Whether a point's `setting` is the link's `name`, as users and source.users both are."""
    if setting == name or "." not in setting:
        return setting == name
    value = _text(point.placed.settings.get(setting))
    is_akin = not set(re.split("[./_]", setting)).isdisjoint(name.split("_"))
    return is_akin and point.values[name] in (value, value.rpartition("/")[2])


def _is_in_labels(name: str, points: list[_Point]) -> bool:
    """Whether each label has its curve's value, or names where it departs from its graph's."""
    points = [point for point in points if name in point.values]
    if len({point.values[name] for point in points}) < 2:
        return False
    if all(_shows(point, name) for point in points):
        return True
    naming, others = set(), []
    for point in points:
        label, graph, settings, axis, _ = point.placed
        given = [own for own in settings if _sets(own, name, point)]
        if any(f" {own}=" in f" {label}" for own in given):
            naming.add(graph)
        elif set(given) - set(axis):
            return False
        else:
            others.append(point)
    return not _differs(name, others) and all(point.placed.graph in naming for point in others)


def _shows(point: _Point, name: str) -> bool:
    """Whether its label has its value, or the switch of that stage: scramble=false."""
    label, _, settings, *_ = point.placed
    switches = (own for own, value in settings.items() if isinstance(value, bool))
    is_switched = any(name.startswith(own) and f" {own}=" in label for own in switches)
    return is_switched or _has_word(label, point.values[name])


def _has_word(label: str, word: str) -> bool:
    return word in label and bool(re.search(rf"(?<![\w.-]){re.escape(word)}(?!\.?\w)", label))


def _lines(names: list[str], points: list[_Point]) -> list[str]:
    curves: dict[str, list[_Point]] = defaultdict(list)
    for point in points:
        curves[point.curve].append(point)
    labels: dict[str, list[str]] = defaultdict(list)
    for own in curves.values():
        values = (_listed((point.values.get(name, "?") for point in own), ",") for name in names)
        text = " ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
        labels[text].append(own[0].placed.label)
    # The settings in the labels are left out, if the rest tells the links apart.
    stems = {
        text: list(dict.fromkeys(re.sub(r" \S+=.*", "", label) for label in own))
        for text, own in labels.items()
    }
    every = [stem for own in stems.values() for stem in own]
    called = stems if len(every) == len(set(every)) else labels
    return [printable(f"{_listed(own, ', ')}: {text}") for text, own in called.items()]


def _listed(texts: Iterable[str], comma: str) -> str:
    distinct = list(dict.fromkeys(texts))
    return comma.join(distinct[:_MOST_LISTED] + ["…"] * (len(distinct) > _MOST_LISTED))
