import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import zmq

import ucsflow
from tests.framework.workers.support import chain, daemon, ends, line_with, started, sunk, watched
from tests.windows import as_on_windows
from ucsflow import InputError, RunError
from ucsflow.graph._graph import resolve
from ucsflow.runtime._run import choose_engine, run_plan
from ucsflow.runtime.workers._assignment import accept, describe
from ucsflow.runtime.workers._confinement import Confinement
from ucsflow.runtime.workers._daemon import Daemon
from ucsflow.runtime.workers._keys import make_keys
from ucsflow.runtime.workers._remotes import parse_remotes
from ucsflow.runtime.workers._stages import partition
from ucsflow.support._wire import MAX_MESSAGE_BYTES, unpack

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="they wait on Linux process handles"),
    pytest.mark.usefixtures("folder"),
]
KEYS = {"key": "client.key_secret", "daemon_key": "server.key"}
LOCKED = ("--key", "server.key_secret", "--allow", "client.key")


def with_table(pins=None, **step):
    Path("table.txt").write_text("1 2 3")
    graph = chain(pins, **step)
    # Large enough to be sent without a copy.
    graph.blocks["source"]["params"]["size"] = 10_000
    return graph.add("table", "rig_table", path="table.txt").connect("table", "step.table")


def test_a_daemon_serves_one_run_after_another(folder):
    (folder / "served").mkdir()
    expected = ucsflow.run(with_table(), frames=20).metrics
    with daemon("--folder", "served", "--workers", 2, env=as_on_windows()) as server:
        # In the pool it needs no files: the sink stays here, and the table is sent once.
        assert ucsflow.run(with_table(), frames=20, remote=server.address).metrics == expected
        pins, remote = {"step": "rx", "sink": "rx"}, f"rx={server.address}"
        with pytest.raises(RunError, match=r"worker rx at tcp://\S+ was killed by"):
            ucsflow.run(chain({"step": "rx"}, act="die"), remote=remote)
        for act in ("bind", "bind_zmq"):
            with pytest.raises(InputError, match="--allow-sockets"):
                ucsflow.run(chain(pins, act=act), remote=remote)
        # The first refusal keeps its finished frames, and the second puts its own beside them.
        assert sorted(os.listdir("served")) == ["out.partial.txt", "out.txt"]
        assert ucsflow.run(with_table(pins), frames=20, remote=remote).metrics == expected
    assert sunk("served/out.txt") == list(range(20))


def test_foreign_messages_are_counted_and_the_daemon_goes_on():
    with daemon("--allow-sockets", "--workers", 1) as server:
        with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
            stranger.connect(server.address)
            # A sweep's kind of message, which would get past the daemon's rules.
            stranger.send(b"batch")
            stranger.send_multipart([b"frame", b"\xff"])
            stranger.send_multipart([b"start", b"UCSF\x01\x82"])
            while (reply := stranger.recv_multipart())[0] != b"failed":
                pass
            # The daemon hangs up on reading the size, so these zeros are never touched.
            monitor = stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            with monitor:
                stranger.send(bytes(MAX_MESSAGE_BYTES + 4096), copy=False)
                monitor.recv_multipart()
                stranger.disable_monitor()
                stranger.close(linger=0)
        assert "damaged message" in unpack(reply[1:])["text"]
        assert "2 so far" in line_with("(2", server.stderr)
        assert ucsflow.run(chain(act="bind_zmq"), remote=server.address).frames == 10


def test_a_daemon_is_busy_until_it_has_ended_a_killed_run():
    chain(act="hang").save("g.json")
    with (
        daemon("--workers", 1) as server,
        started("run", "g.json", "--remote", server.address) as run,
    ):
        worker = int(line_with("hanging", server.stdout).split()[1])
        with pytest.raises(RunError, match="is busy"):
            ucsflow.run(chain(), remote=server.address)
        run.kill()
        assert ends(worker)


def test_a_local_worker_takes_over_from_a_frozen_daemon(monkeypatch, caplog):
    expected = ucsflow.run(chain(), frames=200).metrics
    with daemon("--workers", 1) as server:
        monkeypatch.setenv("UCSFLOW_WORKER_TIMEOUT", "3")
        engine = choose_engine(1, server.address)
        freeze = lambda *_: server.send_signal(signal.SIGSTOP)  # noqa: E731
        assert (
            run_plan(resolve(chain()), 0, range(200), watched(engine, freeze)).metrics == expected
        )
    assert "did not answer for 3 s" in caplog.text


def test_a_daemon_may_start_after_the_run_and_not_on_a_used_port(monkeypatch):
    monkeypatch.setenv("UCSFLOW_WORKER_TIMEOUT", "120")
    with socket.socket() as placeholder, ThreadPoolExecutor() as pool:
        # Bound but not listening, it keeps other tests off the port.
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
        run = pool.submit(ucsflow.run, chain(), remote=address)
        with daemon("--workers", 1, bind=address):
            assert run.result().frames == 10
            with pytest.raises(InputError, match=r"already in use. Choose another port"):
                Daemon(address, 1).serve(print)
        monkeypatch.setenv("UCSFLOW_WORKER_TIMEOUT", "0.2")
        with pytest.raises(RunError, match=r'did not answer.*Start "ucsflow worker"'):
            ucsflow.run(chain(), remote=address)


def test_only_the_allowed_key_gets_in(cli):
    cli("keys", "client")
    assert Path("client.key_secret").stat().st_mode & 0o777 == 0o600
    assert "secret" not in Path("client.key").read_text()
    with pytest.raises(InputError, match="exists"):
        make_keys("client")
    make_keys("server")
    make_keys("other")
    with daemon(*LOCKED, "--workers", 1) as server:
        for keys, cause in (
            (KEYS | {"key": "other.key_secret"}, "refused this run's key"),
            (KEYS | {"daemon_key": "other.key"}, "handshake"),
            ({}, "handshake"),
        ):
            with pytest.raises(RunError, match=cause):
                ucsflow.run(chain(), remote=server.address, **keys)
        assert "its key is not allowed" in server.stderr.readline()
        assert ucsflow.run(chain(), remote=server.address, **KEYS).frames == 10


def test_only_loopback_works_without_keys():
    with pytest.raises(InputError, match="--key"):
        Daemon("*:0", 1)
    with pytest.raises(InputError, match="needs --key"):
        parse_remotes(["host.invalid:5560"], None, [])


@pytest.fixture
def start(folder):
    """A `start` message with an input and an output, and the daemon's folder."""
    graph = with_table({"step": "rx", "sink": "rx"})
    graph.blocks["table"]["worker"] = "rx"
    plan = resolve(graph)
    stages = {i: s for i, s in enumerate(partition(plan, pool=False)) if s.place == "worker rx"}
    served = folder.resolve() / "served"
    served.mkdir()
    shutil.copy("table.txt", served)
    (served / "link").symlink_to(folder)
    rules = Confinement(str(served), [str(served / "own.py")], False)
    return describe(plan, 0, stages, {}, remote=True), rules


def test_files_are_moved_into_the_daemons_folder(start):
    plan = accept(*start)
    assert plan.files("input") == [f"{start[1].folder}/table.txt"]
    assert plan.files("output") == [f"{start[1].folder}/out.txt"]


@pytest.mark.parametrize(
    ("block", "path", "cause"),
    [
        ("sink", "../out.txt", "out of its folder"),
        ("sink", "link/out.txt", "out of its folder"),
        ("table", "link/table.txt", "out of its folder"),
        ("sink", "table.txt", "would overwrite"),
        ("sink", "own.py", "its own keys or plugins"),
        ("table", "absent.txt", "has no file absent.txt"),
    ],
)
def test_other_files_are_refused(start, block, path, cause):
    start[0]["plan"]["blocks"][block]["params"]["path"] = os.path.abspath(path)
    with pytest.raises(InputError, match=cause):
        accept(*start)


def test_a_mismatch_is_refused_at_the_start(start):
    body, rules = start
    absent = {"os.system": [{}, {}, {}]}
    for change, confinement, cause in (
        ({"ucsflow": "0.0.1"}, rules, "the run has 0.0.1"),
        ({"code": absent}, rules, 'no block type "os.system"'),
        (
            {"code": body["code"] | {"rig_step": [{"rig": "0"}, {}, {}]}},
            rules,
            "other code.*rig_step",
        ),
        ({"files": {}}, rules, "table.txt that differs"),
        ({"memory": 10**18}, rules, "memory"),
        ({}, rules._replace(folder=None), "--folder"),
    ):
        with pytest.raises(InputError, match=cause):
            accept(json.loads(json.dumps(body | change)), confinement)


@pytest.fixture
def two_hosts():
    """Command prefixes for two network namespaces, joined by a cable and to nothing else."""
    names = [f"ucsflow-{os.getpid()}-{end}" for end in "ab"]
    commands = [f"netns add {name}" for name in names]
    commands.append(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
    for number, name in enumerate(names, 1):
        commands.append(f"-n {name} address add 192.0.2.{number}/24 dev cable")
        commands.append(f"-n {name} link set cable up")
    if not shutil.which("ip"):
        pytest.skip("network namespaces need the ip command")
    try:
        for command in commands:
            done = subprocess.run(["ip", *command.split()], capture_output=True, text=True)
            if done.returncode:
                pytest.skip(f"cannot make network namespaces: {done.stderr.strip()}")
        yield [("ip", "netns", "exec", name) for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_two_hosts_with_curve_give_the_result_of_one_process(two_hosts):
    settings = {"users": 8, "fragment_bits": 7, "message_bits": 28, "slot_length": 24}
    expected = ucsflow.run("ucs", settings | {"output": "here.jsonl"}, frames=4).metrics
    make_keys("client")
    make_keys("server")
    options = [f"--set={name}={value}" for name, value in settings.items()]
    options += ["--set=output=there.jsonl", "--frames=4", "--json", "--remote=192.0.2.1:5560"]
    options += ["--key=client.key_secret", "--daemon-key=server.key"]
    with (
        daemon(*LOCKED, "--workers", 1, bind="192.0.2.1:5560", prefix=two_hosts[0]),
        started("run", "ucs", *options, prefix=two_hosts[1]) as run,
    ):
        output, errors = run.communicate()
    assert run.returncode == 0, errors
    assert json.loads(output)["metrics"] == expected
    assert Path("there.jsonl").read_text() == Path("here.jsonl").read_text()
