"""A JSON text as a tree that keeps every space and comment."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

_COMMENT = r"(?://|#)[^\n]*+|/\*(?>(?s:.*?)\*/)"
_BLANK = re.compile(rf"(?:\s++|{_COMMENT})*+")
_LINE_END = re.compile(rf"(?:(?:[^\S\n]*+(?:{_COMMENT}))++(?=[^\S\n]*+\n))?")
_SCALAR = re.compile(r'"(?:[^"\\]|\\.)*+"|[^\s{}\[\],:"/#]++')


@dataclass
class Member:
    """One entry of an object or a list, in the order in which its parts are written."""

    before: str
    key: str
    """With its quotes; empty in a list."""
    colon: str
    node: "Node"
    before_comma: str = ""
    remark: str = ""
    """The comment that ends its line."""


@dataclass
class Node:
    """A value and its text."""

    text: str
    value: Any = None
    remark: str = ""
    """The comment that ends the line of its opening bracket."""
    members: list[Member] = field(default_factory=list)
    has_trailing_comma: bool = False
    before_closing: str = ""


def parse(text: str) -> tuple[str, Node, str]:
    """What precedes the value, the value, and what follows. ucsflow must have accepted `text`."""
    reader = _Reader(text)
    return reader.take(_BLANK), reader.node(), text[reader.position :]


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self.position = text, 0

    def take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self.position)
        assert found
        self.position = found.end()
        return found[0]

    def _skips(self, marks: str) -> bool:
        is_there = self._text[self.position] in marks
        self.position += is_there
        return is_there

    def node(self) -> Node:
        start = self.position
        if not self._skips("{["):
            word = self.take(_SCALAR)
            return Node(word, json.loads(word))
        is_object = self._text[start] == "{"
        node = Node("", remark=self.take(_LINE_END))
        while True:
            blank = self.take(_BLANK)
            if self._skips("}]"):
                break
            node.members.append(member := self._member(blank, is_object))
            value_end = self.position
            blank = self.take(_BLANK)
            node.has_trailing_comma = self._skips(",")
            if node.has_trailing_comma:
                member.before_comma = blank
            else:
                self.position = value_end
            member.remark = self.take(_LINE_END)
        node.text, node.before_closing = self._text[start : self.position], blank
        if is_object:
            node.value = {json.loads(member.key): member.node.value for member in node.members}
        else:
            node.value = [member.node.value for member in node.members]
        return node

    def _member(self, before: str, has_key: bool) -> Member:
        key = colon = ""
        if has_key:
            key, colon = self.take(_SCALAR), self.take(_BLANK)
            self._skips(":")
            colon += f":{self.take(_BLANK)}"
        return Member(before, key, colon, self.node())
