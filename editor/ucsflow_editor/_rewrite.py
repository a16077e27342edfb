"""Changing a JSON text as little as will make it hold another value."""

import json
import re
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any

from ucsflow_editor._syntax import Member, Node, parse
from ucsflow_editor._values import as_json

_Keys = tuple[str, ...]
_ONE_MEMBER_A_LINE = (("blocks",), ("connections",))
_LONGEST_LINE = 80


def rewrite(text: str, value: Any) -> str:
    """`text` holding `value`, with the order, spacing and comments of all that stays.

    >>> rewrite('{"a": 1e3, /* kept */ "b": 2}', {"a": 1000.0, "b": 3, "c": [4]})
    '{"a": 1e3, /* kept */ "b": 3, "c": [4]}'
    """
    head, root, tail = parse(text)
    step = re.search(r'^[ \t]+(?=")', text, re.MULTILINE)
    return head + _Writer(step[0] if step else "  ").rewritten(root, value, (), "") + tail


def rewrite_afresh(text: str, value: dict[str, Any]) -> str:
    """`rewrite`, for a text that grows much: a member of one line is laid out anew."""
    root = parse(text)[1]
    pairs = zip(root.value.items(), root.members, strict=True)
    kept = {
        key: old
        for (key, old), member in pairs
        if key in value
        and (member.remark or "\n" in member.node.text or isinstance(old, str | int))
    }
    return rewrite(rewrite(text, kept), value)


class _Writer:
    def __init__(self, step: str) -> None:
        self._step = step

    def rewritten(self, node: Node, value: Any, keys: _Keys, indent: str) -> str:
        if json.dumps(node.value) == json.dumps(value):
            return node.text
        is_container = isinstance(value, dict | list) and type(value) is type(node.value)
        if not (is_container and node.text[1:-1].strip()):
            return self._fresh(value, keys, indent)

        closing = Member(node.before_closing, "", "", node)
        members: list[Member] = []
        gone: list[Member] = []
        is_tall = any("\n" in member.before for member in node.members or [closing])
        inner = indent + self._step if is_tall else indent
        inner = next((_indent(m) for m in node.members if "\n" in m.before), inner)
        for old, new in _aligned(node, value):
            if new is None:
                assert old
                gone.append(old)
                continue
            key, entry = new
            if old is None:
                written = Node(self._fresh(entry, (*keys, key), inner))
                name, colon = (as_json(key), ": ") if isinstance(value, dict) else ("", "")
                member = Member(
                    f"\n{inner}" if is_tall else " " * bool(members), name, colon, written
                )
            else:
                written = Node(self.rewritten(old.node, entry, (*keys, key), inner))
                is_renamed = old.key and json.loads(old.key) != key
                member = replace(old, node=written, key=as_json(key) if is_renamed else old.key)
                if members and not member.before and old is node.members[0]:
                    member.before = " "
            _close_gap(gone, members, member)
            members.append(member)
        for old in reversed(gone):
            _hand_on_comments(old, members, closing)
        if is_tall and not node.has_trailing_comma and _has_grown_at_end(node, value):
            _spare_the_last_line(members, keys)
        return _joined(node, members, closing.before, inner)

    def _fresh(self, value: Any, keys: _Keys, indent: str) -> str:
        is_long = keys == ("variables",) and len(as_json(value)) > _LONGEST_LINE
        is_tall = is_long or keys in _ONE_MEMBER_A_LINE
        if not (value and isinstance(value, dict | list) and is_tall):
            return as_json(value)
        if isinstance(value, dict):
            brackets, lines = "{}", [f"{as_json(key)}: {as_json(v)}" for key, v in value.items()]
        else:
            brackets, lines = "[]", list(map(as_json, value))
        body = ",".join(f"\n{indent}{self._step}{line}" for line in lines)
        return f"{brackets[0]}{body}\n{indent}{brackets[1]}"


def _aligned(node: Node, value: Any) -> list[tuple[Member | None, tuple[str, Any] | None]]:
    """The old members beside the new keys and values; None for one that has no counterpart."""
    if isinstance(value, dict):
        before, after, entries = list(node.value), list(value), list(value.items())
    else:
        before, after = (list(map(json.dumps, side)) for side in (node.value, value))
        entries = [("", entry) for entry in value]
    pairs: list[tuple[Member | None, tuple[str, Any] | None]] = []
    for _, a, a_end, b, b_end in SequenceMatcher(None, before, after, False).get_opcodes():
        olds, news = node.members[a:a_end], entries[b:b_end]
        pairs += zip(olds, news, strict=False)
        pairs += [(old, None) for old in olds[len(news) :]]
        pairs += [(None, new) for new in news[len(olds) :]]
    return pairs


def _indent(member: Member) -> str:
    line = member.before.rpartition("\n")[2]
    return line[: len(line) - len(line.lstrip())]


def _close_gap(gone: list[Member], earlier: list[Member], following: Member) -> None:
    """Let `following` take the place of the members that are `gone` before it."""
    while gone:
        old = gone.pop()
        if "\n" not in following.before and ("\n" in old.before or not earlier):
            following.before = old.before + following.before.lstrip()
            continue
        is_blank = not old.before.strip()
        if is_blank and old.before.count("\n") > following.before.count("\n") and earlier:
            following.before = f"\n{following.before}"
        elif not earlier and not following.before.strip():
            following.before = "".join(following.before.rpartition("\n")[1:])
        _hand_on_comments(old, earlier, following)


def _hand_on_comments(old: Member, earlier: list[Member], following: Member) -> None:
    """Keep the comments above a deleted member, and that of a line which it shared."""
    if old.before.strip():
        below = following.before if following.before.startswith("\n") else f"\n{following.before}"
        following.before = old.before.rstrip() + below
    if old.remark and earlier and "\n" not in old.before:
        earlier[-1].remark += old.remark


def _has_grown_at_end(node: Node, value: Any) -> bool:
    return isinstance(value, dict) and len(value) > 1 and list(value)[:-1] == list(node.value)


def _spare_the_last_line(members: list[Member], keys: _Keys) -> None:
    """Place a new last member where no other line needs a comma, if order does not matter."""
    last, new = members[-2:]
    is_entry = len(keys) == 2 and keys[0] == "blocks"
    if not (is_entry or keys[-1:] in (("params",), ("variables",))):
        return
    if (is_entry and len(members) == 2) or "\n" not in last.before:
        new.before, new.remark, last.remark = " ", last.remark, ""
    else:
        members[-2:] = new, last


def _joined(node: Node, members: list[Member], before_closing: str, indent: str) -> str:
    pieces, remark = [node.text[0]], node.remark

    def add(blank: str, text: str) -> None:
        # A comment would swallow what follows on its line.
        swallowed = remark and not blank.lstrip(" \t").startswith("\n")
        pieces.append(f"{remark}\n{indent}{blank.lstrip()}" if swallowed else remark + blank)
        pieces.append(text)

    for member in members:
        comma = "," * (member is not members[-1] or node.has_trailing_comma)
        add(
            member.before,
            member.key + member.colon + member.node.text + member.before_comma + comma,
        )
        remark = member.remark
    add(before_closing if members or remark or before_closing.strip() else "", node.text[-1])
    return "".join(pieces)
