"""The records of the releases, one folder each. `python -m tools.release COMMIT` adds one."""

import json
from functools import cache
from pathlib import Path

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.json"))


@cache
def recorded(release, name):
    return json.loads((release / name).read_text())
