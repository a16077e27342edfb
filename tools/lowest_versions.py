"""The two halves of tools/lowest: `pins` prints the lowest versions, and `try` uses them."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

_CODE = "--set fragment_bits=8 --set message_bits=32 --set slot_length=40"
_SMALL = f"{_CODE} --set users=8 --set snr_db=10"


def pins() -> list[str]:
    """`name==version` for every dependency, and for those of each extra but `dev`."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
    found = []
    for need in [*project["dependencies"], *(need for needs in extras for need in needs)]:
        if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", need)):
            sys.exit(f"pyproject.toml: {need} has no lowest version.")
        found.append(f"{bound[1]}=={bound[2]}")
    return list(dict.fromkeys(found))


def _ucsflow(arguments: str, status: int = 0) -> str:
    print("ucsflow", arguments, flush=True)
    done = subprocess.run(["ucsflow", *shlex.split(arguments)], capture_output=True, text=True)
    if done.returncode != status or re.search("Traceback|did not load", done.stderr):
        sys.exit(f"exit status {done.returncode}\n{done.stderr}")
    return done.stdout


def _decodes(arguments: str) -> None:
    result = json.loads(_ucsflow(f"{arguments} --frames 2 --json"))
    for point in result.get("points", [result]):
        if point["metrics"]["p_e"] > 0.2:
            sys.exit(f"the error rate is {point['metrics']['p_e']}.")


def try_them() -> None:
    """The commands, a run, a sweep, plots and each extra, in the current folder."""
    import distributed
    import h5py
    import numpy as np
    from jupyter_client.manager import start_new_kernel

    for arguments in ("--help", "run --help", "blocks", "schema", "check ucs", "keys lab"):
        _ucsflow(arguments)
    for arguments in ("run", "run ucs --frames 0", "run ucs --set users=many", "nothing"):
        _ucsflow(arguments, status=2)
    _ucsflow("show ucs --out graph.png")
    _decodes(f"run ucs {_SMALL} --workers 1")
    _decodes(f"compare ucs ucs_joint {_SMALL} --workers 1")
    _decodes(f"sweep ucs {_CODE} --set snr_db=10 --over users=4,8 --workers 2 --out a.csv")
    for ending in ("png", "svg", "pdf"):
        _ucsflow(f"plot a.csv --out a.{ending}")

    with h5py.File("channels.h5", "w") as file:
        file["channels"] = np.random.default_rng(0).normal(size=(200, 4, 50)).view(complex)
    _decodes(f"run ucs {_SMALL} --set channel=channels.h5")

    _ucsflow(f"run record_iq {_SMALL} --set output=a.sigmf-meta --frames 1")
    _ucsflow(f"run decode_iq {_CODE} --set input=a.sigmf-meta --set output=a.jsonl")
    if len(json.loads(Path("a.jsonl").read_text())["messages"]) != 8:
        sys.exit("the recording does not give its 8 messages.")

    print("a notebook's kernel and a DataFrame", flush=True)
    kernel, client = start_new_kernel()
    try:
        cell = "import ucsflow; assert len(ucsflow.load_results('a.csv').to_dataframe()) == 2"
        if client.execute_interactive(cell, timeout=300)["content"]["status"] != "ok":
            sys.exit("the cell failed.")
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        _decodes(f"sweep ucs {_SMALL} --scheduler {cluster.scheduler_address}")
    print("The lowest versions work.")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(pins()))
    else:
        try_them()
