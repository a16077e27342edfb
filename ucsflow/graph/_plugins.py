"""The plugins that a flowgraph file names. They are code, so they load only when allowed."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ucsflow.errors import InputError
from ucsflow.graph._locate import Source, local_path
from ucsflow.graph._workspace import confined
from ucsflow.registry import load_plugin, plugin_files

_allowed = ContextVar("plugins_allowed", default=False)


@contextmanager
def allow_plugins() -> Iterator[None]:
    """Within a `with` block, let graphs load the Python files that their `plugins` key names."""
    token = _allowed.set(True)
    try:
        yield
    finally:
        _allowed.reset(token)


def load_named_plugins(source: Source) -> None:
    """Load a graph's plugins, or refuse unless the user has loaded them already."""
    for name in source.document.plugins:
        path = local_path(name, source.folder)
        if _allowed.get():
            load_plugin(confined(path))
        elif path.resolve() not in plugin_files():
            raise InputError(
                f'"{name}" is Python code, which a graph never runs by itself. If you trust it, '
                'add --allow-plugins, or in Python use "with ucsflow.allow_plugins():".'
            )
