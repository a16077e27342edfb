"""The picture formats, apart from the drawing so that checking a name needs no matplotlib."""

import os

from ucsflow.errors import InputError


def picture_format(path: str | os.PathLike[str]) -> str:
    """`png`, `svg` or `pdf`, going by the file's name."""
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    return kind
