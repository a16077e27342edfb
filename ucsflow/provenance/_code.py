"""The fingerprint of a block's code, and its comparison between a run and a worker."""

import hashlib
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

from ucsflow.block import Block
from ucsflow.errors import InputError
from ucsflow.provenance._shipped import is_shipped
from ucsflow.provenance._sources import Source, own_source, sources_of
from ucsflow.provenance._values import Walk, is_in_its_module

_log = logging.getLogger(__name__)
_agreed: set[tuple[type[Block], str]] = set()


class Code(NamedTuple):
    """Hashes of what a user's block runs, by name. A shipped block has none."""

    files: dict[str, str]
    """The user's modules that it may import."""
    values: dict[str, str]
    """Their variables that it reads, which a worker builds for itself."""
    rest: dict[str, str]
    """What a script or a notebook defines, and values that no two processes need agree on."""


def code_of(kind: type[Block], *, warn: bool = True) -> Code:
    """The code of `kind` as it would run here and now."""
    code = Code({}, {}, {})
    if is_shipped(kind.__module__):
        return code
    # An installed package counts as the user's own if it defines the block.
    packages = {
        base.__module__.partition(".")[0] for base in kind.__mro__ if issubclass(base, Block)
    }
    walk = Walk(packages)
    own = own_source(kind.__module__, packages) if is_in_its_module(kind) else None
    walk.variables[kind.__module__, kind.__name__] = own, kind
    texts: dict[tuple[str, str], tuple[Source | None, str, bool]] = {}
    while waiting := sorted(walk.variables.keys() - texts.keys() - walk.state):
        source, value = walk.variables[waiting[0]]
        texts[waiting[0]] = source, walk.describe(value), walk.is_plain
    for (home, name), (source, text, is_plain) in texts.items():
        if (home, name) not in walk.state:
            # Neither its folder nor a plugin's name, which follows from that, is part of a module.
            for place in (source.path.parent, source.spec.name) if source else ():
                text = text.replace(f"'{place}", "'")
            hashes = code.values if source and is_plain else code.rest
            digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
            hashes[f"{source.label if source else home}.{name}"] = digest
    for name, source in sources_of(walk.modules, packages).items():
        code.files[source.label] = source.digest + " outdated" * (name in walk.outdated)
        if warn and (name in walk.outdated or source.is_edited):
            _log.warning(
                "%s has been edited, and this process runs its earlier code. Load it again.",
                source.path,
            )
    return code


def check_code(kind: type[Block], sent: Sequence[Any], *, same_host: bool) -> list[str]:
    """Refuse unless this worker has the code that was `sent`; or return any new warnings."""
    if (kind, repr(sent)) in _agreed:
        return []
    theirs, ours = Code(*sent), code_of(kind, warn=False)
    fault = f'has other code for the block type "{kind.type_name}"'
    if names := _differing(theirs.files, ours.files):
        advice = "Load the edited file again" if same_host else "Use the same file, and restart it"
        raise InputError(f"{fault}, in the module {names[0]}. {advice}.")
    # Another host's paths and last digits may differ with no harm done.
    if (names := _differing(theirs.values, ours.values)) and same_host:
        raise InputError(
            f"{fault}: importing its module gives {names[-1]} another value. Make that a "
            "parameter, or do without workers."
        )
    _agreed.add((kind, repr(sent)))
    return [f"{name} has another value on a worker: results may differ." for name in names]


def _differing(theirs: dict[str, str], ours: dict[str, str]) -> list[str]:
    return sorted(name for name, _ in theirs.items() ^ ours.items())
