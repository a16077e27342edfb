"""`$` expressions: a small part of Python's syntax, walked here and never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._limits import (
    MAX_EXPRESSION_CHARACTERS,
    MAX_EXPRESSION_DEPTH,
    MAX_TEXT_CHARACTERS,
)
from ucsflow.graph._values import as_number
from ucsflow.support import MAX_NUMBER

Lookup = Callable[[str], Any]
SCHEME = "scheme."
"""How the names begin that an application has for its scheme's ports and sizes."""

_CONSTANTS = {"pi": math.pi, "true": True, "false": False, "null": None}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "ceil": math.ceil,
    "exp": math.exp,
    "floor": math.floor,
    "log": math.log,
    "log10": math.log10,
    "log2": math.log2,
    "max": max,
    "min": min,
    "round": lambda number: round(number),
    "sqrt": math.sqrt,
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: lambda base, exponent: _power(base, exponent),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def is_expression(value: Any) -> bool:
    """Whether `value` is an expression; a leading `$$` stands for a plain `$`."""
    return isinstance(value, str) and value.startswith("$") and not value.startswith("$$")


def evaluate(expression: str, lookup: Lookup) -> Any:
    """The value of `expression`, given without its `$`; `lookup` gives variables' values."""
    if len(expression) > MAX_EXPRESSION_CHARACTERS:
        raise InputError(f"the expression is longer than {MAX_EXPRESSION_CHARACTERS} characters.")
    shown = quoted(f"${expression}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(expression.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = " Only the first character is a $." if "$" in expression else ""
        raise InputError(f"{shown} is not a valid expression.{hint}") from None
    try:
        return _value(tree.body, lookup, 0)
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError(f"{shown} divides by zero.") from None
    except OverflowError:
        raise InputError(f"{shown} is beyond the limit of {MAX_NUMBER:g}.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{shown} has no value: {error}.") from None


def _value(node: ast.expr, lookup: Lookup, depth: int) -> Any:
    if depth > MAX_EXPRESSION_DEPTH:
        raise InputError(f"the expression is nested deeper than {MAX_EXPRESSION_DEPTH} levels.")

    def value(child: ast.expr) -> Any:
        return _value(child, lookup, depth + 1)

    match node:
        case ast.Constant(value=int() | float() | str() | None as constant):
            return _bounded(constant)
        case ast.Name(id=name):
            return _CONSTANTS[name] if name in _CONSTANTS else lookup(name)
        case ast.Attribute(value=ast.Name(id="scheme"), attr=name):
            return lookup(SCHEME + name)
        case ast.IfExp():
            return value(node.body if value(node.test) else node.orelse)
        case ast.BoolOp():
            for operand in node.values:
                result = value(operand)
                if bool(result) == isinstance(node.op, ast.Or):
                    break
            return result
        case ast.UnaryOp(op=ast.Not()):
            return not value(node.operand)
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _apply(node.op, value(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _apply(node.op, value(node.left), value(node.right))
        case ast.Compare(ops=[ast.Eq() | ast.NotEq() as test], comparators=[right]):
            return (value(node.left) == value(right)) == isinstance(test, ast.Eq)
        case ast.Compare(ops=[test], comparators=[right]) if type(test) in _OPERATORS:
            return _apply(test, value(node.left), value(right))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(f'unknown function "{name}".{suggestion(name, _FUNCTIONS)}')
            return _bounded(_FUNCTIONS[name](*(as_number(value(a)) for a in node.args)))
        case ast.Tuple():
            raise InputError("an expression holds one value. Write decimals with a point.")
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("^ is not allowed in an expression. Write a power with **.")
    raise InputError(
        "an expression holds only numbers, text, variables, arithmetic, single comparisons, "
        f"conditions and the functions {', '.join(_FUNCTIONS)}."
    )


def _apply(operation: ast.AST, *operands: Any) -> Any:
    if isinstance(operation, ast.Add) and all(isinstance(text, str) for text in operands):
        return _bounded("".join(operands))
    return _bounded(_OPERATORS[type(operation)](*map(as_number, operands)))


def _power(base: float, exponent: float) -> float:
    # The floating-point power overflows at once, where the exact one would run for hours.
    approximate = _bounded(math.pow(base, exponent))
    return float(approximate) if isinstance(exponent, float) or exponent < 0 else base**exponent


def _bounded(value: Any) -> Any:
    if isinstance(value, str) and len(value) > MAX_TEXT_CHARACTERS:
        raise InputError(f"the text is longer than {MAX_TEXT_CHARACTERS} characters.")
    if isinstance(value, int | float) and not abs(value) <= MAX_NUMBER:
        raise OverflowError
    return value
