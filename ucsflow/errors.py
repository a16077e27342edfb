"""The errors that ucsflow reports to its user, and the wording that they share."""

import difflib
import importlib.util
from collections.abc import Iterable
from typing import Any

__all__ = ["EndOfStream", "InputError", "RunError", "UcsflowError", "require_extra", "suggestion"]


class UcsflowError(Exception):
    """An error whose message is complete without a traceback."""

    partial: Any = None
    """If it ended a run, a sweep or a comparison: the result of the frames that were completed."""


class InputError(UcsflowError, ValueError):
    """A file, setting or argument is wrong. The command line exits with status 2."""


class RunError(UcsflowError):
    """Something failed while running. The command line exits with status 1."""


class EndOfStream(Exception):
    """Raised by a source's `work` when it has no more frames."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists them."""
    choices = {choice.lower(): choice for choice in sorted(known)}
    close = difflib.get_close_matches(name[:100].lower(), choices, n=1)
    if close:
        return f' Did you mean "{choices[close[0]]}"?'
    return f" Choose from: {', '.join(choices.values())}." if 0 < len(choices) <= 16 else ""


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Refuse with the install command when the optional `module` is absent."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. In the ucsflow checkout, run: '
            f'pip install ".[{extra}]" (or anywhere: pip install {module})'
        )


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quoted(value: Any) -> str:
    """`value` for a message, cut short if it is long."""
    text = f'"{value}"' if isinstance(value, str) else "null" if value is None else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
