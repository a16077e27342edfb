"""JSON as people write it: with comments and trailing commas, and with errors that give a line."""

import json
import re
from pathlib import Path
from typing import Any

from ucsflow.errors import InputError
from ucsflow.support._files import read_text
from ucsflow.support._limits import MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_NUMBER

_LENIENT = json.JSONDecoder(strict=False)
# Besides other spaces, pasting and old editors leave zero-width marks, and Ctrl-Z at the end.
_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\\n]|\\.)*+"?)
    | (?P<comment>(?://|\#)[^\n]*+ | /\*(?s:.*?)(?:\*/|\Z))
    | (?P<mark>[{}\[\],:])
    | (?P<word>[^\s{}\[\],:"/\#\u200b-\u200f\u2060\ufeff\x1a]++)
    | (?P<space>[^\S\ \n\t\r] | [\u200b-\u200f\u2060\ufeff\x1a])""",
    re.VERBOSE,
)
_NOT_A_NUMBER = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d++(\.\d++)?([eE][+-]?\d++)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r",\d+")
_WAYS_OUT = {
    r"['“”„‘]": 'Use straight double quotes (")',
    r"True|TRUE|False|FALSE|None|NULL": "Write true, false or null",
    r"-?\.\d": "Write a 0 before the point",
    r"[−–]": "Use a plain minus sign (-)",
    r"%": "Start a comment with // or #",
    r"```": "Remove the lines with ```",
    r"\\rtf": "This is rich text. Save it as plain text",
}
"""By what stands where the fault is."""


class _Refusal(json.JSONDecodeError):
    """A fault that is found here, and already worded for the user."""


def read_json(path: Path) -> Any:
    """The value in a JSON file of any common encoding."""
    return parse_json(read_text(path, MAX_JSON_BYTES), str(path))


def parse_json(text: str, place: str) -> Any:
    """The value in `text`; `place` names it in messages."""
    if not text.strip():
        raise InputError(f"{place}: is empty.")
    try:
        return json.loads(_strict_form(text), strict=False)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        if "\\" in cause:
            cause += ". Write a path with / or \\\\"
        elif way_out := _way_out(text[error.pos :]):
            cause += f". {way_out}"
        elif found := text[error.pos : error.pos + 20].partition("\n")[0].strip():
            cause += "" if isinstance(error, _Refusal) else f", found {found}"
        raise InputError(f"{place}: line {error.lineno}, column {error.colno}: {cause}.") from None


def _way_out(rest: str) -> str | None:
    return next((advice for start, advice in _WAYS_OUT.items() if re.match(start, rest)), None)


def _strict_form(text: str) -> str:
    """`text` with comments and trailing commas blanked, after refusing what is ambiguous."""
    blanked = list(text)
    keys_by_level: list[set[str] | None] = []
    previous: re.Match[str] | None = None
    before_previous = ""

    def refusal(cause: str, token: re.Match[str]) -> _Refusal:
        return _Refusal(cause, text, token.start())

    for token in _TOKEN.finditer(text):
        word = token[0]
        if token.lastgroup in ("comment", "space"):
            if word.startswith("/*") and not word[2:].endswith("*/"):
                raise refusal("this comment is never closed", token)
            blanked[token.start() : token.end()] = re.sub(r"[^\n]", " ", word)
            continue
        keys = keys_by_level[-1] if keys_by_level else None
        if word in ("{", "["):
            keys_by_level.append(set() if word == "{" else None)
            if len(keys_by_level) > MAX_JSON_DEPTH:
                raise refusal(f"nested deeper than the limit of {MAX_JSON_DEPTH} levels", token)
        elif word in ("}", "]"):
            del keys_by_level[-1:]
            if previous and previous[0] == "," and before_previous not in ("{", "["):
                blanked[previous.start()] = " "
        elif word == ":" and keys is not None and previous and previous.lastgroup == "string":
            key = _string_value(previous, text)
            if key in keys:
                raise refusal(f"the key {previous[0]} appears twice. Remove one", previous)
            keys.add(key)
        elif token.lastgroup == "string":
            _string_value(token, text)
        elif _NOT_A_NUMBER.fullmatch(word):
            raise refusal(f"{word} is not a usable number", token)
        elif number := _NUMBER.match(word):
            if len(word) > 400 or abs(float(number[0])) > MAX_NUMBER:
                raise refusal(f"this number is beyond the limit of {MAX_NUMBER:g}", token)
            if keys is not None and (rest := _DECIMAL_COMMA.match(text, token.end())):
                digits = rest[0][1:]
                fixed = f"{word}.{digits}" + f", or {word}{digits} for thousands" * (
                    len(digits) == 3
                )
                raise refusal(f"{word}{rest[0]} has a decimal comma. Write {fixed}", token)
        before_previous, previous = previous[0] if previous else "", token
    return "".join(blanked)


def _string_value(token: re.Match[str], text: str) -> str:
    try:
        value: str = _LENIENT.decode(token[0])
        value.encode()
    except json.JSONDecodeError as error:
        raise json.JSONDecodeError(error.msg, text, token.start() + error.pos) from None
    except UnicodeEncodeError:
        raise json.JSONDecodeError("a \\u escape is no character", text, token.start()) from None
    return value
