"""Stored counts: rows in, totals out.

A *batch* is the rows, one a metric, for a run of frames of one point. A row holds the exact
decimal difference between two running sums, so that adding the rows gives the very floats of an
unbroken run, wherever it was cut into batches.
"""

import decimal
import json
import logging
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ucsflow.errors import InputError
from ucsflow.experiment.results import _csv
from ucsflow.experiment.results._csv import LINK_COLUMN, SUM_COLUMNS, Row, cell
from ucsflow.experiment.results._journal import Journal, read_bytes
from ucsflow.experiment.results._link import Link
from ucsflow.experiment.results._results import (
    SCOUTING,
    Identity,
    Point,
    Total,
    one_line,
)
from ucsflow.provenance import release
from ucsflow.support import parse_json
from ucsflow.tally import Sums

_log = logging.getLogger(__name__)
_EXACT = decimal.Context(prec=2000)
_SIGNED = "signed"
"""The kind of a mean that has had a negative frame."""
_KINDS = ("rate", "mean", _SIGNED, "db", "total")
_SAVED_DIGITS = 1e-3
"""The relative error of a sum that a spreadsheet has rounded."""
_THRESHOLD = "threshold"
_OBSERVED = "observed"
"""The kind of the row that follows a threshold's, with its observed interval."""
_IDENTITY_COLUMNS = [name for name in Identity._fields if name != "link"]


class Store:
    """The totals of every point, kept in memory and, if there is a journal, on disk."""

    def __init__(self, place: str = "") -> None:
        self._place = place
        self._columns: list[str] = []
        self._journal: Journal | None = None
        self._history: dict[str, list[Total]] = defaultdict(lambda: [Total()])
        self._points: dict[str, Identity] = {}
        self._thresholds: dict[str, Point] = {}
        self._named_versions = {f"v{release()}"}
        self._restarted: set[str] = set()
        self._versions: dict[str, set[str]] = defaultdict(set)
        self.released_keys: set[str] = set()
        """Those of the points that version 0.1 alone has counted, and nothing has replaced."""

    def total(self, key: str, frames: int | None = None) -> Total:
        """A point's total: after exactly `frames` frames if a batch ends there, else after all."""
        history = self._history[key]
        return next((total for total in history if total.frames == frames), history[-1]).copy()

    def counted(self, label: str) -> list[Identity]:
        """The points with that label that have frames, in the order of their first rows."""
        points = (point for point in self._points.values() if point.label == label)
        return [point for point in points if self._history[point.key][-1].frames]

    def identities(self) -> list[Identity]:
        """Every point that has a place."""
        return list(self._points.values())

    def searched(self, label: str) -> list[Identity]:
        """The searches with that label that have found a threshold."""
        points = (self._points.get(place) for place in self._thresholds)
        return [point for point in points if point and point.label == label]

    def announce(self, identity: Identity) -> None:
        """Give a point its place: in the order of the results, and over any from an older graph."""
        known = self._points.get(identity.place)
        # A file of version 0.1 has no column for seedless_key.
        is_same = (
            known
            and known._replace(seedless_key=identity.seedless_key, link=identity.link) == identity
        )
        if known and known.key != identity.key and len(self._history[identity.key]) == 1:
            self._warn_of_a_fresh_start(identity.label, self._versions[known.key])
        gains_link = known and known.link != identity.link and LINK_COLUMN in self._columns
        if not is_same or gains_link:
            self._write(identity, [{"frames": 0}])
            self._points[identity.place] = identity

    def _warn_of_a_fresh_start(self, label: str, versions: set[str]) -> None:
        """The user knows of their own edits, but not of what an upgrade has changed."""
        versions = versions - {f"v{release()}"}
        if versions and label not in self._restarted:
            self._restarted.add(label)
            _log.warning(
                "%s: has changed since ucsflow %s stored its counts, so its points start afresh.",
                *(label, min(versions)),
            )

    def save(self, identity: Identity, total: Total) -> None:
        """Keep the frames of `total` that are new."""
        for version in self._versions.pop(identity.key, set()) - self._named_versions:
            self._named_versions.add(version)
            _log.warning(
                "%s: using counts made by ucsflow %s; this is v%s. If any block has changed, "
                "sweep into a new file.",
                *(self._place, version, release()),
            )
        history = self._history[identity.key]
        if total.frames > history[-1].frames:
            if self._journal:
                self._write(identity, list(_batch(history[-1], total)))
            history.append(total.copy())
            self._points[identity.place] = identity
        self.announce(identity)

    def carry_over(self, released_key: str, identity: Identity) -> None:
        """Copy the counts of a key in `released_keys` to `identity`, which then replaces it."""
        if released_key in self.released_keys - {identity.key}:
            self.released_keys.remove(released_key)
            self._versions[identity.key] |= self._versions.pop(released_key)
            for total in self._history[released_key]:
                self.save(identity, total)
            for point in [point for point in self._points.values() if point.key == released_key]:
                self.announce(point._replace(key=identity.key))

    def save_threshold(self, identity: Identity, point: Point) -> None:
        """Keep what a search found."""
        if self._thresholds.get(identity.place) != point:
            ((name, value),) = point.metrics.items()
            rows = []
            for kind, ends in (
                (_THRESHOLD, point.intervals),
                (_OBSERVED, point.observed_intervals),
            ):
                low, high = ends[name] or (None, None)
                found = {"metric": name, "value": value, "low": low, "high": high}
                rows.append({**found, "frames": 0, "kind": kind})
            self._write(identity, rows)
            self._thresholds[identity.place] = point

    def results(self) -> tuple[list[tuple[Identity, Total]], list[Point]]:
        """Every point and threshold; where a graph was edited between sweeps, the latest."""
        totals = [(identity, self.total(identity.key)) for identity in self._points.values()]
        points = [(own, total) for own, total in totals if total.frames]
        found = [(self._thresholds.get(place), own) for place, own in self._points.items()]
        return (
            [(own, total) for own, total in points if SCOUTING not in own.settings],
            [
                replace(point, _link=own.link)
                for point, own in found
                if point and point.key == own.key
            ],
        )

    def _write(self, identity: Identity, rows: list[dict[str, Any]]) -> None:
        if self._journal is None:
            return
        shared = {
            **{n: v for n, v in identity.settings.items() if n not in _csv.COLUMNS},
            **{name: getattr(identity, name) for name in _IDENTITY_COLUMNS},
            "axis": " ".join(identity.axis),
            "settings": json.dumps(identity.settings),
            "ucsflow": f"v{release()}",
            "format": _csv.FORMAT,
        }
        # Spreadsheets keep only 15 digits of a number.
        shared["seed"] = identity.seed if identity.seed < 1e9 else str(identity.seed)
        cells = [{name: cell(value) for name, value in (shared | row).items()} for row in rows]
        if identity.link is not None:  # It is long, so only the first row has it.
            cells[0][LINK_COLUMN] = json.dumps(identity.link, separators=(",", ":"))
        self._journal.append(_csv.render(self._columns, cells))

    def _load(self, rows: list[Row]) -> list[Row]:
        """Take in `rows`, and return those that count: not a batch cut short, nor a repeat."""
        batches: dict[tuple[str, int, int], dict[tuple[str, str], Row]] = defaultdict(dict)
        kept = []
        for row in rows:
            if frames := self._whole(row, "frames"):
                span = row.text("key"), self._whole(row, "first_frame"), frames
                batches[span][row.text("block"), row.text("metric")] = row
            else:
                kept.append(row)
        running: dict[str, dict[tuple[str, ...], Decimal]] = defaultdict(dict)
        for (key, first, frames), by_metric in sorted(batches.items()):
            batch = list(by_metric.values())
            if len(batch) == self._whole(batch[0], "rows"):
                kept += batch
                if first == self._history[key][-1].frames:
                    self._extend(key, frames, batch, running[key])
            elif batch[-1] is not rows[-1]:
                _log.warning(
                    "%s: line %d: rows are missing from frames %d to %d, so those and later "
                    "frames of this point do not count.",
                    *(self._place, batch[0].line, first, first + frames - 1),
                )
        kept.sort(key=lambda row: row.line)
        known: dict[tuple[str, ...], Identity] = {}
        for row in kept:
            cells = tuple(row.cells.get(name, "") for name in _IDENTITY_COLUMNS)
            identity = known.get(cells) or self._identity(row)
            if (link := _stored_link(row)) is not None:
                identity = identity._replace(link=link)
            known[cells] = identity
            self._points[identity.place] = identity
            if (kind := row.text("kind").lower()) in (_THRESHOLD, _OBSERVED):
                value, low, high = (
                    float(text) if (text := row.cells[name]) else None
                    for name in ("value", "low", "high")
                )
                name, ends = row.text("metric"), (low, high)
                found = self._thresholds.get(identity.place)
                if kind == _THRESHOLD:
                    self._thresholds[identity.place] = Point._found(
                        identity, name, value, ends, ends
                    )
                elif found and found.key == identity.key:
                    found.observed_intervals[name] = ends
        keys = {point.key for point in self._points.values()}
        self.released_keys = {key for key in keys if self._versions[key] == {"v0.1.0"}}
        return kept

    def _extend(
        self, key: str, frames: int, batch: list[Row], running: dict[tuple[str, ...], Decimal]
    ) -> None:
        total = self.total(key)
        total.frames += frames
        total.seconds += float(batch[0].cells["seconds"] or 0)
        for row in batch:
            self._versions[key].add(row.text("ucsflow"))
            if not row.text("metric"):
                continue
            label, kind = row.text("block"), row.text("kind").lower()
            if kind not in _KINDS or not all(row.cells[name] for name in SUM_COLUMNS):
                raise InputError(
                    f"{self._place}: line {row.line}: a sum or the kind is missing. Remove the "
                    "line, and its frames will be run again."
                )
            metric = label, row.text("metric").removeprefix(f"{label}.")
            sums = total.tally.sums.setdefault(metric, Sums("mean" if kind == _SIGNED else kind))
            sums.frames += self._whole(row, "counted")
            for name in SUM_COLUMNS:
                entry = (*metric, name)
                running[entry] = _EXACT.add(running.get(entry, 0), Decimal(row.cells[name]))
                setattr(sums, name, float(running[entry]))
            sums.is_signed |= kind == _SIGNED or _shows_a_negative_frame(row)
        self._history[key].append(total)

    def _whole(self, row: Row, column: str) -> int:
        number = float(row.cells[column] or -1)
        if number < 0 or not number.is_integer():
            raise InputError(
                f'{self._place}: line {row.line}: {column}: "{row.cells[column]}" is not a '
                "count. Remove the line, and its frames will be run again."
            )
        return int(number)

    def _identity(self, row: Row) -> Identity:
        place = f"{self._place}: line {row.line}"
        settings = parse_json(row.text("settings"), f"{place}: settings")
        seed = "".join(row.text("seed").replace(",", ".").partition(".")[0].split())
        if not isinstance(settings, dict) or not seed.isdecimal() or len(seed) > 20:
            raise InputError(f"{place}: the settings or the seed are damaged. Remove the line.")
        axis = tuple(name for name in row.text("axis").split() if name in settings)
        return Identity(
            row.text("key"),
            one_line(row.text("label")),
            row.text("graph"),
            settings,
            axis,
            int(seed),
            row.cells.get("seedless_key", ""),
        )


def _shows_a_negative_frame(row: Row) -> bool:
    """For rows of versions 0.1 and 0.2. Without such a frame, Σa² is at most (Σa)²."""
    if not row.text("ucsflow").startswith(("v0.1.", "v0.2.")) or row.text("kind") != "mean":
        return False
    total, squares = float(row.cells["numerator"]), float(row.cells["sum_aa"])
    return total < 0 or (
        squares > total * total and not math.isclose(squares, total * total, rel_tol=_SAVED_DIGITS)
    )


def _stored_link(row: Row) -> Link | None:
    """None if the row has none, or a damaged one: the counts do not depend on it."""
    if text := row.cells.get(LINK_COLUMN):
        with suppress(InputError):
            link = parse_json(text, LINK_COLUMN)
            if isinstance(link, dict) and all(isinstance(own, dict) for own in link.values()):
                return link
    return None


def _batch(before: Total, after: Total) -> Iterator[dict[str, Any]]:
    shared = {
        "first_frame": before.frames,
        "frames": after.frames - before.frames,
        "seconds": round(after.seconds - before.seconds, 6),
        "rows": max(len(after.tally.sums), 1),
    }
    if not after.tally.sums:
        yield shared
    for name, (metric, sums) in zip(after.tally.named(), after.tally.sums.items(), strict=True):
        earlier = before.tally.sums.get(metric, Sums(sums.kind))
        estimate = sums.value(), *(sums.interval() or (None, None))
        kind = _SIGNED if sums.kind == "mean" and sums.is_signed else sums.kind
        yield {
            **shared,
            **{"block": metric[0], "metric": name, "kind": kind},
            **{
                column: number and float(f"{number:.6g}")
                for column, number in zip(("value", "low", "high"), estimate, strict=True)
            },
            **{
                column: _EXACT.subtract(
                    *(Decimal(repr(getattr(s, column))) for s in (sums, earlier))
                )
                for column in SUM_COLUMNS
            },
            "counted": sums.frames - earlier.frames,
        }


def read_store(path: Path) -> Store:
    """What a results file holds, also while a sweep is writing to it."""
    store = Store(str(path))
    store._load(_csv.parse(read_bytes(path), str(path))[1])
    return store


@contextmanager
def open_store(path: Path | None, settings: Iterable[str] = ()) -> Iterator[Store]:
    """A store that appends to `path`. A new file gets a column for each name in `settings`."""
    if path is None:
        yield Store()
        return
    with closing(Journal(path)) as journal:
        while True:
            store, content = Store(str(path)), read_bytes(path)
            columns, rows = _csv.parse(content, str(path))
            if not content:
                own = [name for name in dict.fromkeys(settings) if name.lower() not in _csv.COLUMNS]
                columns = [*_csv.FIRST_COLUMNS, *own, *_csv.LAST_COLUMNS]
                journal.append(_csv.render_file(columns, []))
                break
            whole = [row.cells for row in store._load(rows)]
            standard = _csv.render_file(columns, whole) if columns else b""
            if not content.startswith(standard):
                _log.info("%s: rewriting it as UTF-8 with commas, to go on with it.", path)
            # A new column takes a new file, for which the folder must be writable.
            if columns and LINK_COLUMN not in columns and os.access(path.resolve().parent, os.W_OK):
                standard = _csv.render_file([*columns[:-1], LINK_COLUMN, columns[-1]], whole)
            if standard == content:
                break
            journal.rewrite(standard)
        store._columns, store._journal = columns, journal
        yield store
