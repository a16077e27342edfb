"""A receiver follows what its input says, as far as data may have a say."""

import json
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow.graph import resolve

CODE = {"message_bits": 16, "fragment_bits": 8, "slot_length": 24, "codebook_seed": 4}
SENDING = CODE | {"users": 2, "snr_db": 20, "antennas_h": 2, "sent": "sent.jsonl"}


class Capture:
    name, writer, reader = "air.npz", "record", "decode"

    def keys(self):
        return json.loads(np.load(self.name)["ucsflow_scheme"].tobytes())

    def change(self, **keys):
        text = json.dumps(self.keys() | keys).encode()
        np.savez(self.name, **dict(np.load(self.name), ucsflow_scheme=np.frombuffer(text, "u1")))


class Recording:
    name, writer, reader = "air.sigmf-meta", "record_iq", "decode_iq"

    def keys(self):
        fields = json.loads(Path(self.name).read_text())["global"]
        return {key[8:]: value for key, value in fields.items() if key.startswith("ucsflow:")}

    def change(self, **keys):
        metadata = json.loads(Path(self.name).read_text())
        metadata["global"] |= {f"ucsflow:{key}": value for key, value in keys.items()}
        Path(self.name).write_text(json.dumps(metadata))


@pytest.fixture(params=[Capture, Recording])
def file(request, folder):
    return request.param()


def write(file, scheme="ccs_gamp", **settings):
    ucsflow.run(file.writer, SENDING | {"scheme": scheme, "output": file.name} | settings, frames=1)


def decodes(file, **settings):
    ucsflow.run(file.reader, {"input": file.name, "output": "decoded.jsonl", **settings})
    sent, decoded = (json.loads(Path(f"{name}.jsonl").read_text()) for name in ("sent", "decoded"))
    return sent["messages"] == decoded["messages"]


def test_it_holds_only_what_a_base_station_knows(file):
    write(file)
    shared = CODE | {"codebook": "gaussian", "profile": "short", "parity_seed": 0}
    assert file.keys()["variables"] == shared
    assert file.keys()["scheme"] == "ccs_gamp"


def test_side_knowledge_comes_only_from_the_known_variables(file):
    small = {"header_bits": 9, "message_bits": 28, "code_bits": 128, "pilot_length": 64}
    write(file, "fasura", **small)

    def told(**settings):
        block = resolve(file.reader, {"input": file.name, **settings}).nodes["detector"].block
        return block.known_users, block.known_noise_variance

    assert told() == told(users=2) == (None, None)
    assert told(known_users=2, known_noise_variance=0.5) == (2, 0.5)


def test_it_follows_ofdm_and_takes_another_receiver(file):
    write(file, waveform="ofdm", cyclic_prefix=3, channel="rayleigh")
    assert decodes(file, receiver="ccs_cbcs", codebook_seed="4.0")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scheme": "ucs"}, r"has scheme=ccs_gamp \(here ucs\)"),
        ({"codebook_seed": 1}, r"has codebook_seed=4 \(here 1\)"),
        ({"antennas_h": 25}, r"has antennas_h=2 \(here 25\)"),
        ({"receiver": "ucs_joint"}, "do not belong together"),
    ],
)
def test_a_conflict_is_named(file, settings, cause):
    write(file)
    with pytest.raises(InputError, match=cause):
        decodes(file, **settings)


def test_the_user_names_an_own_scheme_and_the_data_confirms_it(file):
    def scheme(name, **blocks):
        Path(name).write_text(json.dumps({"extends": "schemes/tbm", "blocks": blocks}))
        return name

    def shaped(*shape):
        return {name: {"params": {"shape": shape}} for name in ("modulator", "detector")}

    write(file, scheme("mine.json", **shaped(8, 6)))
    with pytest.raises(InputError, match=r'not shipped, "mine". Name its file'):
        decodes(file)
    assert decodes(file, scheme=scheme("renamed.json", **shaped(8, 6)), condition=False)
    with pytest.raises(ucsflow.UcsflowError, match="made by another transmitter"):
        decodes(file, scheme=scheme("mine.json", **shaped(6, 8)))


def test_copies_of_the_applications_name_their_scheme_and_follow(cli, caplog):
    file = Recording()
    cli("new", "writer", "--from", file.writer, "--set", "scheme=ccs_gamp")
    cli("new", "reader", "--from", file.reader, "--set", "scheme=ccs_gamp")
    link = {"waveform": "ofdm", "channel": "rayleigh", "output": file.name}
    file.reader = "reader.json"
    ucsflow.run("writer.json", SENDING | {"output": file.name}, frames=1)
    assert file.keys()["scheme"] == "ccs_gamp"
    ucsflow.run("record_iq", SENDING | link | {"scheme": "ccs_gamp"}, frames=1)
    assert decodes(file)
    assert "never used" not in caplog.text
    file.change(fingerprint=[0.0] * 4)
    with pytest.raises(ucsflow.UcsflowError, match="made by another transmitter"):
        decodes(file)
    file.change(variables={"output": "written"})
    with pytest.raises(InputError, match="gives output, which the scheme does not share"):
        decodes(file)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"scheme": "mine.json"}, "is not a shipped scheme"),
        ({"scheme": "../ucs"}, "is not a shipped scheme"),
        ({"scheme": 7}, "its description of the scheme is damaged"),
        ({"variables": {"codebook_seed": "$1 + 3"}}, "data may give a number, a word or a list"),
        ({"variables": {"codebook": "a/b.npy"}}, "data may give a number, a word or a list"),
        ({"variables": {"output": "written"}}, "gives output, which the scheme does not share"),
        ({"variables": {"known_users": 2}}, "gives known_users, which the scheme does not share"),
        ({"variables": {"inner_detector": "tap"}}, "data cannot choose the type"),
        ({"variables": {"receiver": "ucs"}}, "data cannot choose the graph"),
        ({"variables": {"fragment_bits": 99}}, "should be less than or equal to 24"),
        ({"variables": {"fragment_bits": 24, "slot_length": 10**6}}, "GB|mismatch"),
    ],
)
def test_data_has_no_say_in_paths_expressions_blocks_or_limits(file, keys, cause, folder):
    write(file)
    Path("mine.json").write_text('{"extends": "schemes/ccs_gamp"}')
    file.change(**keys)
    before = set(folder.iterdir())
    with pytest.raises(InputError, match=cause):
        ucsflow.run(file.reader, {"input": file.name})
    assert set(folder.iterdir()) == before
