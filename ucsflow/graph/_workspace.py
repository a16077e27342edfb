"""For tools that work on graphs: unsaved texts in place of files, and a folder to stay in."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from ucsflow.errors import InputError

_File = TypeVar("_File", str, Path)
_current: ContextVar[tuple[str, dict[str, str]] | None] = ContextVar("workspace", default=None)


@contextmanager
def workspace(
    folder: str | os.PathLike[str], drafts: Mapping[str, str] | Mapping[Path, str] | None = None
) -> Iterator[None]:
    """Within a `with` block, graphs can name only shipped graphs and the files under `folder`.

    `drafts` gives texts that stand in for flowgraph files, by their paths from the folder. Those
    files need not exist.
    """
    texts = {os.path.realpath(Path(folder, path)): text for path, text in (drafts or {}).items()}
    token = _current.set((os.path.realpath(folder), texts))
    try:
        yield
    finally:
        _current.reset(token)


def confined(path: _File) -> _File:
    """`path`, unless it or a link on its way leads out of the workspace."""
    current = _current.get()
    if current and not Path(os.path.realpath(path)).is_relative_to(current[0]):
        raise InputError(
            f"{os.path.normpath(path)}: is outside {current[0]}, and only files in there can be "
            "used. Start in a folder that holds both."
        )
    return path


def draft_of(path: Path) -> str | None:
    """The text that stands in for a file, if there is one."""
    current = _current.get()
    return current[1].get(os.path.realpath(path)) if current and current[1] else None
