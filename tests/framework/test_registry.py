import pytest

import ucsflow
from ucsflow import InputError
from ucsflow.registry import block_type

HEADER = "from ucsflow import Block, Counts\n"


def test_a_plugin_s_classes_become_types_in_snake_case(folder):
    body = "class MyIQProbe2(Block):\n    def work(self) -> Counts: ...\n"
    (folder / "mine.py").write_text(f"from __future__ import annotations\n{HEADER}{body}")
    ucsflow.load_plugin("mine.py")
    ucsflow.load_plugin("mine.py")
    assert block_type("my_iq_probe2").__name__ == "MyIQProbe2"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("x = 1 / 0", "line 2: ZeroDivisionError"),
        ("def (", "SyntaxError.*line 2"),
        ("", "defines no subclass of Block"),
        ("class A(Block):\n    def work(self, x) -> Counts: ...", '"x" must be annotated'),
        ("class A(Block):\n    def work(self): ...", 'result "out" must be annotated'),
        ("class Tap(Block):\n    def work(self) -> Counts: ...", '"tap" is taken'),
    ],
)
def test_bad_plugins(folder, body, message):
    (folder / "bad.py").write_text(HEADER + body)
    with pytest.raises(InputError, match=f"bad.py: .*{message}"):
        ucsflow.load_plugin("bad.py")


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_parameter_that_hides_a_hook_is_refused():
    class Padded(ucsflow.Block):
        length: int = 3

        def work(self) -> None: ...

    with pytest.raises(InputError, match=r'the parameter "length" hides Block.length\(\)'):
        ucsflow.register(Padded)
