"""Fuzz the reader of published curves in CSV: any input gives curves or an `InputError`.

Usage: python tools/fuzz/curves.py -max_total_time=600 -rss_limit_mb=1024
"""

import logging
import os
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ucsflow.experiment", "ucsflow.support"]):
    from ucsflow import InputError
    from ucsflow.experiment.sweeps._references import read_references
    from ucsflow.experiment.sweeps._sweep_file import Reference

_SAMPLES = (
    "100, -12.3\n200, -12\n",
    "sep=;\r\nusers;Eb/N0 (dB)\r\n1.000;\N{MINUS SIGN}8,5\r\n100;-12,345\r\n",
    "First,,Second,\nX,Y,X,Y\n1,1e-2,2,5%\n,,3,#N/A\n",
    "# x Curve1\n1 2\n\n# x Curve2\n3 4\n",
    ',"x","a","b"\n0,"1,5",2,\n1,2,3,4\n',
    "A title\n\n\tx\ty\n\t1\t2\n",
)


def _read(content: bytes) -> None:
    Path("curve.csv").write_bytes(content)
    try:
        curves = read_references("curve.csv")
    except InputError:
        return
    assert curves
    for curve in map(Reference.model_validate, curves):
        assert curve.x
        assert curve.x == sorted(curve.x)


def main() -> None:
    """Fuzz in a scratch folder, starting from each layout in two encodings."""
    logging.disable()
    findings = f"-artifact_prefix={Path.cwd()}/"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        corpus = Path("corpus")
        corpus.mkdir()
        for index, text in enumerate(_SAMPLES):
            for encoding in ("utf-8", "utf-16"):
                (corpus / f"{index}-{encoding}").write_bytes(text.encode(encoding))
        atheris.Setup([sys.argv[0], str(corpus), findings, "-timeout=10", *sys.argv[1:]], _read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
