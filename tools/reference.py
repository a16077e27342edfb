"""Prints docs/reference.md from the docstrings: python -m tools.reference > docs/reference.md"""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from types import ModuleType
from typing import Any

import ucsflow
import ucsflow.support
import ucsflow_blocks

_HEAD = """# Python reference

Generated from the code by `python -m tools.reference`. A section's names come straight from its
package, as in `from ucsflow_blocks import Messages, to_angular`. Shapes use the paper's symbols: S
slots of N samples, 2^J codewords, M = Mv × Mh antennas. [Blocks](blocks.md) have their own page.
"""


def reference() -> str:
    """The page: the port types, the radio functions by subpackage, and the framework."""
    sections: dict[str, dict[str, Any]] = defaultdict(dict, {"ucsflow_blocks: port types": {}})
    for name, value in _offered(ucsflow_blocks).items():
        is_port = inspect.isclass(value) and issubclass(value, ucsflow.Item)
        topic = "port types" if is_port else value.__module__.split(".")[1]
        sections[f"ucsflow_blocks: {topic}"][name] = value
    ports, *topics = sections
    ordered = {title: sections[title] for title in (ports, *sorted(topics))}
    ordered |= {package.__name__: _offered(package) for package in (ucsflow, ucsflow.support)}

    lines = [_HEAD, "| section | names |", "|---|---|"]
    for title, members in ordered.items():
        lines.append(f"| {title} | {', '.join(f'[{n}](#{n.lower()})' for n in members)} |")
    for title, members in ordered.items():
        lines += ["", f"## {title}"]
        for name, value in members.items():
            lines += ["", f"### {name}", *_entry(name, value)]
    return "\n".join(lines)


def _offered(package: ModuleType) -> dict[str, Any]:
    members = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
    return {
        name: value
        for name, value in members.items()
        if callable(value) and value.__module__.startswith("ucsflow")
    }


def _entry(name: str, value: Any) -> Iterator[str]:
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(inspect.unwrap(value)))).body
    assert isinstance(tree, ast.FunctionDef | ast.ClassDef)
    if isinstance(tree, ast.FunctionDef):
        yield from _function(name, tree)
        return
    yield from _text(ast.get_docstring(tree) or "")
    if dataclasses.is_dataclass(value) and (sizes := getattr(value, "dimensions", ())):
        yield from ("", f"Sizes: {', '.join(f'`{size}`' for size in sizes)}.")
    if fields := list(_fields(tree)):
        yield from ("", "| field | type | meaning |", "|---|---|---|", *fields)
    for member in tree.body:
        if isinstance(member, ast.FunctionDef) and member.name == "__init__":
            yield from _function(name, member)
        elif isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            yield from _function(f"{name}.{member.name}", member)


def _fields(tree: ast.ClassDef) -> Iterator[str]:
    for field, following in pairwise([*tree.body, None]):
        if isinstance(field, ast.AnnAssign):
            name = ast.unparse(field.target)
            if name.startswith("_") or name == "dimensions":
                continue
            note = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
            kind = ast.unparse(field.annotation)
            if isinstance(field.value, ast.Constant):
                kind += f" = {ast.unparse(field.value)}"
            cells = (f"`{name}`", f"`{kind}`", " ".join(note.split()))
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _function(name: str, tree: ast.FunctionDef) -> Iterator[str]:
    arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(tree.args))
    is_property = any("property" in ast.unparse(mark) for mark in tree.decorator_list)
    result = ast.unparse(tree.returns) if tree.returns else "None"
    call = f"{name}({arguments})" + (f" -> {result}" if result != "None" else "")
    yield from ("", f"`{f'{name}: {result}' if is_property else call}`")
    yield from _text(ast.get_docstring(tree) or "")


def _text(docstring: str) -> Iterator[str]:
    """A docstring as Markdown. Examples, equations and lists of arguments keep their lines."""
    for paragraph in filter(None, docstring.split("\n\n")):
        if paragraph.lstrip().startswith(">>>"):
            yield from ("", "```pycon", textwrap.dedent(paragraph), "```")
        elif re.search(r"^ ", paragraph, re.MULTILINE):
            yield from ("", "```text", textwrap.dedent(paragraph), "```")
        else:
            yield from ("", paragraph)


if __name__ == "__main__":
    print(reference())
