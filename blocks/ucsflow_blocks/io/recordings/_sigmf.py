"""SigMF metadata, checked and written through the `sigmf` package."""

import json
import tarfile
import warnings
from pathlib import Path
from typing import Any

from ucsflow import InputError, __version__
from ucsflow.errors import require_extra
from ucsflow.support import decode_text, read_text
from ucsflow_blocks.io._framing import Description
from ucsflow_blocks.io.recordings._samples import Dataset

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
EXTENSION_VERSION = "1.1.0"

_MAX_META_BYTES = 64 << 20
_PREFIX = "ucsflow:"


def require_sigmf() -> None:
    """Refuse, with the install command, if the package is absent."""
    require_extra("sigmf", "sigmf", "SigMF")


def read_pair(meta: Path, data: Path) -> Dataset:
    """The dataset of a metadata file and its data file."""
    metadata = _validated(read_text(meta, min(meta.stat().st_size, _MAX_META_BYTES)), meta)
    named = metadata["global"].get("core:dataset", data.name)
    if named != data.name:
        raise InputError(f'{meta}: names "{named}" as its data. Give that file as companion.')
    return _dataset(metadata, data, 0, data.stat().st_size)


def read_archive(path: Path) -> Dataset:
    """The dataset inside an archive, which is read in place."""
    try:
        with tarfile.open(path, "r:") as archive:
            files = [member for member in archive if member.isfile() and not member.issparse()]
            metas, datas = ([m for m in files if m.name.endswith(end)] for end in (META, DATA))
            file = archive.extractfile(metas[0]) if len(metas) == len(datas) == 1 else None
            if file is None:
                raise InputError(f"{path}: does not hold exactly one recording. Unpack it.")
            if metas[0].size > _MAX_META_BYTES:
                raise InputError(f"{path}: its metadata is over {_MAX_META_BYTES >> 20} MiB.")
            text = decode_text(file.read(), str(path))
    except (tarfile.TarError, OSError) as error:
        raise InputError(f"{path}: is not a whole, uncompressed SigMF archive: {error}.") from None
    return _dataset(_validated(text, path), path, datas[0].offset_data, datas[0].size)


def metadata_text(
    description: Description,
    datatype: str,
    sha512: str,
    sample_rate: float | None,
    full_scale: float | None,
) -> str:
    """The metadata of a recording of such frames, with one channel for each antenna."""
    from sigmf import SigMFFile

    fields = {
        "core:datatype": f"{datatype}_le",
        "core:num_channels": description["antennas_v"] * description["antennas_h"],
        "core:sample_rate": sample_rate,
        "core:sha512": sha512,
        "core:recorder": f"ucsflow {__version__}",
        "core:extensions": [{"name": "ucsflow", "version": EXTENSION_VERSION, "optional": True}],
        f"{_PREFIX}full_scale": full_scale,
        **{_PREFIX + name: value for name, value in description.items()},
    }
    recording = SigMFFile(global_info={k: v for k, v in fields.items() if v is not None})
    recording.add_capture(0)
    recording.validate()
    return f"{recording.dumps()}\n"


def _validated(text: str, path: Path) -> dict[str, Any]:
    require_sigmf()
    from sigmf.validate import validate

    try:
        metadata: dict[str, Any] = json.loads(text)
        # Annotations play no part here, and recorders often leave out the empty lists.
        metadata = {"captures": [], **metadata, "annotations": []}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            validate(metadata)
    # The package passes on the errors of its own dependencies.
    except Exception as error:
        place = "".join(f"{key}: " for key in getattr(error, "absolute_path", ()))
        cause = str(getattr(error, "message", error))[:200]
        raise InputError(f"{path}: is not valid SigMF metadata: {place}{cause}.") from None
    return metadata


def _dataset(metadata: dict[str, Any], path: Path, offset: int, size: int) -> Dataset:
    from sigmf.error import SigMFError
    from sigmf.sigmffile import dtype_info

    fields = metadata["global"]
    try:
        datatype = dtype_info(fields["core:datatype"])
    except (SigMFError, TypeError, IndexError):
        datatype = {"is_complex": False}
    if not datatype["is_complex"]:
        raise InputError(
            f"{path}: holds {fields['core:datatype']:.20} samples, not complex ones such as "
            "cf32_le or ci16_le."
        )
    header, *later = [int(c.get("core:header_bytes", 0)) for c in metadata["captures"]] or [0]
    if any(later):
        raise InputError(f"{path}: has headers between its captures. Save the samples alone.")
    for extension in fields.get("core:extensions", []):
        if extension["name"] == "ucsflow" and not extension["version"].startswith("1."):
            raise InputError(f"{path}: was recorded in a newer format. Upgrade ucsflow.")
    own = {k.removeprefix(_PREFIX): v for k, v in fields.items() if k.startswith(_PREFIX)}
    full_scale = own.pop("full_scale", 1.0)
    if not isinstance(full_scale, int | float) or not 0 < full_scale < 1e100:
        raise InputError(f"{path}: ucsflow:full_scale should be a positive number.")
    return Dataset(
        path,
        offset + header,
        size - header - int(fields.get("core:trailing_bytes", 0)),
        datatype["component_dtype"],
        fields.get("core:num_channels", 1),
        full_scale,
        own,
        (fields["core:sha512"], offset, size) if "core:sha512" in fields else None,
    )
