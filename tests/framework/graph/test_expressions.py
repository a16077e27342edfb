import math

import pytest
from hypothesis import given, strategies as st

from tests.framework.toy_blocks import chain
from ucsflow import InputError
from ucsflow.graph._expressions import evaluate
from ucsflow.graph._graph import resolve

VARIABLES = {"bits": 100, "name": "ucs", "unset": None, "quoted": "2.5"}


def value(text):
    def lookup(name):
        if name not in VARIABLES:
            raise InputError("unknown variable")
        return VARIABLES[name]

    return evaluate(text, lookup)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ceil(bits / 12)", 9),
        ("-2 ** 2 + 7 // 2 % 2", -3),
        ("2 ** 62", 4611686018427387904),
        ("2 ** -1", 0.5),
        ("10 * log10(bits)", 20),
        ("max(1, quoted, 2)", 2.5),
        ("2 * pi", math.tau),
        ("'receivers/' + name", "receivers/ucs"),
        ("1 if unset != null and unset > 0 else 2", 2),
        ("unset or bits", 100),
        ("not bits <= 99", True),
    ],
)
def test_values(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9", "beyond the limit"),
        ("1e99 * 1e99", "beyond the limit"),
        ("1e999", "beyond the limit"),
        ("1 / 0", "divides by zero"),
        ("sqrt(-1)", "no value"),
        ("(-8) ** 0.5", "no value"),
        ("name * 1000000000", "not a usable number"),
        ("unset + 1", "null is not a usable number"),
        ("2 ^ 3", r"power with \*\*"),
        ("2,5", "decimals with a point"),
        ("$bits + $bits", "first character"),
        ("ciel(1)", 'Did you mean "ceil"'),
        ("__import__('os')", "unknown function"),
        ("name.upper()", "holds only"),
        ("[1][0]", "holds only"),
        ("(lambda: 1)()", "holds only"),
        ("-" * 200 + "1", "nested deeper"),
        ("1+" * 600 + "1", "longer than"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        value(text)


def test_the_deepest_allowed_chain_does_not_exhaust_the_stack():
    def variables(count):
        chained = {f"v{i}": "$" + "abs(" * 30 + f"v{i + 1}" + ")" * 30 for i in range(count - 1)}
        return chained | {f"v{count - 1}": 3}

    assert resolve(chain(variables(8), gain="$v0")).nodes["gain"].block.gain == 3
    with pytest.raises(InputError, match="wait for one another"):
        resolve(chain(variables(50), gain="$v0"))


def test_a_long_chain_in_order_is_fine():
    variables = {"v0": 0} | {f"v{i}": f"$v{i - 1} + 1" for i in range(1, 200)}
    assert resolve(chain(variables, gain="$v199")).nodes["gain"].block.gain == 199


SYMBOLS = "+ - * / // % ** ( ) , < == if else not 0 9 1e60 .5 'a' max( exp("
PIECES = [*VARIABLES, *SYMBOLS.split()]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map(" ".join) | st.text(max_size=30))
def test_any_text_gives_a_bounded_value_or_our_error(text):
    try:
        result = value(text)
    except InputError:
        return
    assert result is None or isinstance(result, str) or abs(result) <= 1e100
