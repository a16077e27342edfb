"""Run the joint receiver's sweeps, and write their tables and the plot of docs/joint.md.

Run it from the repository's root as `python -m tools.joint_figure`.
"""

import argparse
import csv
import dataclasses
import io
import sys
from pathlib import Path
from typing import Any

import ucsflow
from ucsflow._files import whole_file

PLOTTED = "joint_ebn0_vs_users"
SWEEPS = (PLOTTED, "joint_snr", "joint_impairments")
_COLUMNS = (
    *("graph", "users", "snr_db", "ebn0_db", "power_control", "slot_correlation"),
    *("phase_drift_deg", "frames", "required_ebn0_db", "p_e", "p_e_low", "p_e_high"),
    *("p_md", "p_fa", "nmse_db", "fallback"),
)


def write_table(rows: list[dict[str, Any]], path: Path) -> None:
    """The rows without their times, so that the same counts give the same table."""
    columns = [name for name in _COLUMNS if any(row.get(name) is not None for row in rows)]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = (row.get(name) for name in columns)
        writer.writerow(f"{cell:.4g}" if isinstance(cell, float) else cell for cell in cells)
    with whole_file(path) as file:
        file.write(text.getvalue().encode())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.joint_figure", description=__doc__)
    parser.add_argument("--frames", type=int, help="frames a point (those of the sweep files)")
    parser.add_argument("--workers", type=int, help="worker processes (one a core)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/joint"),
        help="the folder to write to; a run resumes from its counts.csv (%(default)s)",
    )
    options = parser.parse_args(arguments)
    effort = {"frames": options.frames, "workers": options.workers}
    try:
        for part in ("results", "figures"):
            (options.out / part).mkdir(parents=True, exist_ok=True)
        for name in SWEEPS:
            result = ucsflow.sweep(f"sweeps/{name}", out=options.out / "counts.csv", **effort)
            if result.interrupted:
                print("Interrupted. Run the same command to resume.", file=sys.stderr)
                return 130
            rows = result.table()
            if result.thresholds:
                rows += dataclasses.replace(result, thresholds=[]).table()
            write_table(rows, options.out / "results" / f"{name}.csv")
            if name == PLOTTED:
                ucsflow.plot(result, options.out / "figures" / f"{name}.png")
    except (ucsflow.UcsflowError, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, ucsflow.InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
