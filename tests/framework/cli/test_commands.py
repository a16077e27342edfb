import json
import signal
import subprocess
import sys

import jsonschema
import pytest
from matplotlib.image import imread

from ucsflow.graph._locate import shipped_files

SMALL = ["--set", "users=4", "--set", "fragment_bits=6", "--set", "message_bits=18"]


def test_run_prints_one_object_and_replays_a_frame(cli):
    done = cli("run", "ucs", *SMALL, "--set", "output=-", "--frames", 3, "--json")
    result = json.loads(done.stdout)
    assert result["frames"] == 3
    assert {"p_md", "p_fa", "p_e", "nmse_db"} <= result["metrics"].keys()
    assert 0 < result["blocks"]["detector"]["seconds"] < result["seconds"]
    last_list = done.stderr.splitlines()[-1]
    replayed = cli("run", "ucs", *SMALL, "--set", "output=-", "--replay", 2).stdout
    assert replayed.splitlines()[0] == last_list
    assert "95% interval" in replayed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "usc"], 'Did you mean "ucs"?'),
        (["run", "ucs", "--set", "snr_db"], "write NAME=VALUE"),
        (["run", "ucs", "--set", "fragment_bits=40"], "PB of memory"),
        (["check", "ucs", "--set", "users=$9**9**9"], "beyond the limit"),
        (["check", "ucs", "--set", "channel=raleigh"], 'Did you mean "rayleigh"?'),
        (["check", "ucs", "--set", "\x1b[2J[bold]=1"], "--set \\x1b[2J[bold]: unknown variable"),
        (["run", "ucs", "--tap", "noise.ot=t.npz"], 'Did you mean "out"?'),
        (["run", "decode", "--set", "receiver=ucs_papr"], "receivers/ucs_paper"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    done = cli(*arguments, status=2)
    assert message in done.stderr
    assert done.stdout == ""


def test_new_never_overwrites(cli, folder):
    cli("new", "mine", "--from", "ucs")
    copy = (folder / "mine.json").read_text()
    assert "channel.out -> noise.in" in json.loads(copy)["connections"]
    assert "already exists" in cli("new", "mine", "--from", "record", status=2).stderr
    assert "is an input" in cli("show", "mine.json", "--out", "mine.json", status=2).stderr
    assert (folder / "mine.json").read_text() == copy


def test_show(cli, folder):
    assert "snr_db = 3" in cli("show", "ucs", "--set", "snr_db=3").stdout
    assert "-->|AngularSamples|" in cli("show", "decode", "--format", "mermaid").stdout
    cli("show", "ucs", "--out", "ucs.png")
    assert imread(folder / "ucs.png").std() > 0.05


def test_the_schema_takes_shipped_graphs_and_refuses_a_typo(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for name, path in shipped_files().items():
        if not name.startswith(("sweeps/", "references/")):
            validator.validate(json.loads(path.read_text()))
    assert not validator.is_valid({"blocks": {"n": {"type": "awgn", "params": {"snr": 1}}}})


def test_ctrl_c_prints_the_partial_result(folder):
    command = [sys.executable, "-m", "ucsflow", "run", "record", *SMALL, "--set", "sent=-"]
    with subprocess.Popen(
        [*command, "--frames", "100000", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        for _ in range(3):
            process.stderr.readline()
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert process.returncode == 130
    assert result["interrupted"]
    assert result["frames"] >= 2
    assert [path.name for path in folder.iterdir()] == ["capture.npz"]


def test_check_loads_no_heavy_library():
    code = "import sys, ucsflow; ucsflow.Graph.load('ucs').check(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "networkx", "scipy", "matplotlib", "zmq", "distributed", "h5py"} & set(
        loaded
    )
