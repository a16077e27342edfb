"""The contract against import circles, on a small package."""

import grimp
import pytest

from tools.import_contract import NoCircles


@pytest.mark.parametrize(
    ("name", "second", "is_kept"),
    [
        ("no_circle", "import os", True),
        ("in_a_function", "def late():\n    import {0}.first", False),
        ("for_types", "import typing\nif typing.TYPE_CHECKING:\n    import {0}.first", False),
        ("through_a_stub", "from {0} import offered", False),
    ],
)
def test_a_circle_breaks_the_contract(tmp_path, monkeypatch, name, second, is_kept):
    files = {
        "__init__.py": "",
        "__init__.pyi": "from .first import offered as offered",
        "first.py": "import {0}.second",
        "second.py": second,
    }
    (tmp_path / name).mkdir()
    for file, text in files.items():
        (tmp_path / name / file).write_text(text.format(name))
    monkeypatch.syspath_prepend(tmp_path)
    check = NoCircles("circles", {}, {}).check(grimp.build_graph(name, cache_dir=None), False)
    assert check.kept == is_kept
