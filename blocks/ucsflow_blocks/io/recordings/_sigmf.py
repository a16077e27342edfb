"""SigMF's file endings, and the metadata that ucsflow writes through the `sigmf` package."""

from ucsflow import __version__
from ucsflow.errors import require_extra
from ucsflow_blocks.io._framing import Description

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVE_ENDINGS = (".sigmf", ".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip")
EXTENSION_VERSION = "1.2.0"
PREFIX = "ucsflow:"


def require_sigmf() -> None:
    """Refuse, with the install command, if the package is absent."""
    require_extra("sigmf", "sigmf", "Writing SigMF")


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
        f"{PREFIX}full_scale": full_scale,
        **{PREFIX + name: value for name, value in description.items()},
    }
    recording = SigMFFile(global_info={k: v for k, v in fields.items() if v is not None})
    recording.add_capture(0)
    recording.validate()
    return f"{recording.dumps()}\n"
