"""Run the manual's sweeps, by default the paper's experiments, and write their tables and plots."""

import argparse
import csv
import io
import sys
import time
from pathlib import Path
from typing import Any

import ucsflow
from ucsflow.support._files import whole_file

FULL_FRAMES = 50
FIGURES = (
    "nmse_vs_snr",
    "nmse_vs_length",
    "prior_vs_snr",
    "prior_vs_iteration",
    "pe_vs_length",
    "pe_vs_antennas",
    "schemes_vs_snr",
    "distances_vs_snr",
    "snr_vs_users",
)
ON_REQUEST = ("benchmark", "joint_snr", "joint_impairments")
_TABLE_ONLY = ("joint_snr", "joint_impairments")
_ERROR_METRICS = ("required_snr_db", "required_ebn0_db", "p_e", "p_md", "p_fa")
_NMSE_METRICS = ("nmse_db", "nmse_detected_db", "genie_nmse_db", "iterations")


def reproduce(name: str, folder: Path, frames: int | None, workers: int | None) -> None:
    """Run one figure's sweep, into `folder`/results and `folder`/figures."""
    counts = folder / "counts.csv"
    result = ucsflow.sweep(f"sweeps/{name}", out=counts, frames=frames, workers=workers)
    if result.interrupted:
        raise KeyboardInterrupt
    metrics: tuple[str, ...] = (
        _NMSE_METRICS if name.startswith(("nmse", "prior")) else _ERROR_METRICS
    )
    metrics += ("nmse_db", "fallback") if name in _TABLE_ONLY else ()
    metrics += ("measured_ebn0_db",) if name == "benchmark" else ()
    rows = [_row(point, metrics) for point in (*result.thresholds, *result.points)]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    columns.sort(key=lambda column: column.startswith(("frames", *metrics)))
    with whole_file(folder / "results" / f"{name}.csv") as file:
        writer = csv.DictWriter(text := io.StringIO(), columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        file.write(text.getvalue().encode())
    if name not in _TABLE_ONLY:
        ucsflow.plot(result, folder / "figures" / f"{name}.png")


def _row(point: Any, metrics: tuple[str, ...]) -> dict[str, Any]:
    """A point without its time, so that the same counts give the same table."""
    label = point.label.partition(" channel=")[0]
    row = {"label": label, "graph": point.graph, **point.settings, "frames": point.frames or ""}
    for metric in (metric for metric in metrics if metric in point.metrics):
        values = point.metrics[metric], *(point.intervals[metric] or (None, None))
        for suffix, value in zip(("", "_low", "_high"), values, strict=True):
            row[metric + suffix] = "" if value is None else f"{value:.4g}"
    return row


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="tools/reproduce", description=__doc__)
    known = (*FIGURES, *ON_REQUEST)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"of {', '.join(known)}")
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--quick", action="store_true", help="use the sweep files' few frames")
    effort.add_argument(
        "--frames", type=int, default=FULL_FRAMES, help="most frames a point (%(default)s)"
    )
    parser.add_argument("--workers", type=int, help="worker processes (one a core)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/reproduction"),
        help="the folder to write to; a run resumes from its counts.csv (%(default)s)",
    )
    options = parser.parse_args(arguments)
    for name in set(options.figures) - set(known):
        parser.error(f"there is no figure {name!r}. Choose from: {', '.join(known)}.")
    try:
        for part in ("results", "figures"):
            (options.out / part).mkdir(parents=True, exist_ok=True)
        for name in options.figures or FIGURES:
            print(f"{name} ... ", end="", file=sys.stderr, flush=True)
            start = time.perf_counter()
            reproduce(name, options.out, None if options.quick else options.frames, options.workers)
            print(f"{time.perf_counter() - start:.0f} s", file=sys.stderr)
    except (ucsflow.UcsflowError, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, ucsflow.InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    print(f"Tables are in {options.out / 'results'}, and plots in {options.out / 'figures'}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
