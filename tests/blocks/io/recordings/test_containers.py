"""Datasets of other names, collections and archives, and their limits."""

import gzip
import hashlib
import io
import tarfile
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings, strategies as st

import ucsflow
from tests.blocks.io.recordings.made import (
    FRAMES,
    SHAPE,
    TIMES,
    antennas,
    collection,
    core,
    foreign,
    read,
)
from ucsflow import InputError
from ucsflow.graph import resolve
from ucsflow.provenance import code_of, release
from ucsflow.runtime.workers import _assignment
from ucsflow.runtime.workers._confinement import Confinement, file_digest
from ucsflow_blocks.io.recordings import _storage
from ucsflow_blocks.io.recordings.blocks import RecordingSource

pytestmark = pytest.mark.usefixtures("folder")
SIZES = {"message_bits": 8, "fragment_bits": 4, "slot_length": 5, "antennas_v": 2, "antennas_h": 3}


def packed(name, members):
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        return name
    ending = name.rpartition(".")[2]
    with tarfile.open(name, f"w:{ending}" if ending in ("gz", "xz", "bz2") else "w") as archive:
        for member, content in members.items():
            info = tarfile.TarInfo(member)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return name


def taken(prefix=""):
    """The SigMF files of the current folder, which are removed."""
    members = {prefix + file.name: file.read_bytes() for file in Path().glob("*.sigmf-*")}
    for name in members:
        Path(name.removeprefix(prefix)).unlink()
    return members


def with_dataset():
    path = foreign(TIMES.tobytes(), dataset="my samples.dat")
    Path("x.sigmf-data").rename("my samples.dat")
    return path


def test_core_dataset_is_followed_unless_a_companion_is_given():
    assert np.array_equal(read(with_dataset()), FRAMES)
    for name in ("x.sigmf-data", "other.bin"):
        (2 * TIMES).tofile(name)
    assert np.array_equal(read("x.sigmf-meta"), FRAMES)
    assert np.array_equal(read("x.sigmf-meta", companion="other.bin"), 2 * FRAMES)


def test_files_that_metadata_names_are_inputs_of_the_run():
    paths = {
        with_dataset(): "my samples.dat",
        collection([[n] for n in antennas()]): "a3.sigmf-data",
    }
    for path, data in paths.items():
        with pytest.raises(InputError, match="is also an input"):
            ucsflow.run("decode_iq", SIZES | {"input": path, "output": data})
        graph = ucsflow.Graph().add("source", "recording_source", path=path, **SHAPE)
        keys = []
        for _ in range(2):
            keys.append(ucsflow.sweep(graph, workers=0).points[0].key)
            (2 * np.fromfile(data, "<c8")).tofile(data)
        assert keys[0] != keys[1]


def test_the_sigmf_packages_own_collection_and_archives(caplog):
    for name in antennas():
        Path(f"{name}.sigmf-meta").write_text(Path(f"{name}.sigmf-meta").read_text("utf-8-sig"))
    sigmf.SigMFCollection([f"a{m}.sigmf-meta" for m in range(6)]).tofile("all")
    assert np.array_equal(read("all.sigmf-collection"), FRAMES)
    assert "its 6 recordings are the antennas, row by row, as it lists them" in caplog.text
    assert "has changed" not in caplog.text
    foreign(TIMES[:, 2].tobytes(), name="a2", num_channels=1)
    read("all.sigmf-collection")
    assert "a2.sigmf-meta: has changed since it was listed" in caplog.text


def test_a_collection_goes_by_channel_index_and_by_the_times_that_all_hold(caplog):
    for m, (first, stop) in enumerate([(0, 40), (10, 40), (0, 33)]):
        captures = [core(sample_start=0, global_index=first)]
        content, index = (
            TIMES[first:stop, 2 * m : 2 * m + 2].tobytes(),
            {"spatial:channel_index": m},
        )
        foreign(content, captures=captures, name=f"a{m}", num_channels=2, **index)
    path = collection([{"name": "a2"}, {"name": "/elsewhere/a0"}, {"name": "a1.sigmf-meta"}])
    assert np.array_equal(read(path), FRAMES[1:3])
    assert "Only the 23 sample times that all hold" in caplog.text


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ([], "not valid SigMF metadata: collection: core:streams"),
        ([["a0"], ["a0"]], 'lists "a0" twice'),
        ([["a0"], ["gone"]], "no gone.sigmf-meta is beside it"),
        ([["../outside"]], "no outside.sigmf-meta is beside it"),
        ([["a0"], ["a1"]], "has 2 channels, but there are 2 × 3 antennas"),
        ([["a0"]] * 4097, "more than the limit of 4096"),
    ],
    ids=range(6),
)
def test_refused_collections(streams, cause):
    Path("in").mkdir()
    antennas("in/a")
    foreign(TIMES.tobytes(), name="outside")
    with pytest.raises(InputError, match=cause):
        read(collection(streams, "in/all"))


@pytest.mark.parametrize("ending", ["sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip", "tar.bz2"])
def test_archives_are_read_and_nothing_is_written(ending, folder, monkeypatch):
    (folder / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temporary"))
    foreign(TIMES.tobytes())
    shadows = {f"__MACOSX/._x.sigmf-{end}": b"\0\5\x16\7" for end in ("meta", "data")}
    one = packed(f"one.{ending}", shadows | taken("./x/") | {"../escaped": b"", "x/README": b""})
    antennas()
    members = {f"all/{name[:2]}/{name}": content for name, content in taken().items()}
    collection([[f"a{m}", ""] for m in range(6)])
    every = packed(f"all.{ending}", members | taken("all/"))
    assert np.array_equal(read(one), FRAMES)
    assert np.array_equal(read(every), FRAMES)
    assert {path.name for path in folder.rglob("*")} == {"temporary", one, every}
    assert not (folder.parent / "escaped").exists()


def test_a_link_in_an_archive_is_not_followed():
    foreign(TIMES.tobytes())
    with tarfile.open("x.sigmf", "w") as archive:
        archive.add("x.sigmf-meta")
        link = tarfile.TarInfo("x.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, str(Path("x.sigmf-data").absolute())
        archive.addfile(link)
    with pytest.raises(InputError, match="lacks its data"):
        read("x.sigmf")


@pytest.mark.parametrize("ending", ["gz", "zip"])
def test_limits_of_archives(ending, monkeypatch):
    monkeypatch.setattr(_storage, "FREE_EXPANSION_BYTES", 1 << 20)
    monkeypatch.setattr(_storage, "MAX_MEMBERS", 5)
    with pytest.raises(InputError, match="unpacks to more than its limit of 1 MiB"):
        read(packed(f"x.sigmf.{ending}", {"x.sigmf-data": bytes(2 << 20)}))
    with pytest.raises(InputError, match="more than the limit of 5 members"):
        read(packed(f"x.sigmf.{ending}", dict.fromkeys("abcdef", b"")))


def test_archives_that_do_not_hold_one_recording():
    antennas()
    with pytest.raises(InputError, match="holds 6 recordings and 0 collections"):
        read(packed("x.sigmf", taken()))
    Path("x.cf32.gz").write_bytes(gzip.compress(TIMES.tobytes()))
    with pytest.raises(InputError, match="is not a whole SigMF archive"):
        read("x.cf32.gz")


@pytest.mark.parametrize("ending", ["sigmf", "sigmf.gz", "sigmf.zip"])
def test_a_damaged_archive_is_refused_or_read_rightly(ending):
    foreign(TIMES.tobytes(), sha512=hashlib.sha512(TIMES.tobytes()).hexdigest())
    path = Path(packed(f"x.{ending}", taken()))
    sound = path.read_bytes()[:4096]

    @settings(max_examples=40)
    @given(st.integers(0, len(sound) - 1), st.booleans())
    def check(at, cut):
        path.write_bytes(sound[:at] + (b"" if cut else bytes([sound[at] ^ 0x80]) + sound[at + 1 :]))
        with suppress(InputError):
            assert np.array_equal(read(str(path)), FRAMES)

    check()


def test_a_daemon_holds_named_files_to_its_folder_and_to_the_runs_copy(folder):
    graph = ucsflow.Graph().add("source", "recording_source", path=with_dataset(), **SHAPE)
    blocks = resolve(graph).as_json()
    files = {str(file): file_digest(file) for file in folder.iterdir()}
    code = {"recording_source": code_of(RecordingSource)}
    body = {"ucsflow": release(), "plan": blocks, "code": code, "files": files}
    body |= {"folder": str(folder), "memory": 0}
    confinement = Confinement(str(folder.resolve()), [], sockets=False)
    _assignment.accept(body, confinement)
    (2 * TIMES).tofile("my samples.dat")
    with pytest.raises(InputError, match=r"my samples\.dat that differs from the run's"):
        _assignment.accept(body, confinement)
    Path("my samples.dat").unlink()
    Path("my samples.dat").symlink_to(__file__)
    with pytest.raises(InputError, match="leads out of its folder"):
        _assignment.accept(body, confinement)
