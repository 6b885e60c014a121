import os
import subprocess

import pytest
from brokers import Server
from forks import Fork
from helpers import DCOP, ROOT
from runs import ENDLESS, OWNERS

from dcop_runtime import load, split


@pytest.fixture
def server(tmp_path):
    """Not yet started."""
    server = Server(tmp_path)
    yield server
    server.stop(kill=True)


@pytest.fixture
def broker(server):
    return server.start()


@pytest.fixture
def guarded(tmp_path):
    passwords = {f"{name.upper()}_PASSWORD": f"{name}-s3cret" for name in (*OWNERS, "coordinator")}
    configuration = ROOT / "examples" / "three_parties" / "nats-server.conf"
    server = Server(tmp_path, "-c", configuration, env=os.environ | passwords).start()
    server.login = {"user": "coordinator", "pass": passwords["COORDINATOR_PASSWORD"]}
    yield server
    server.stop(kill=True)


@pytest.fixture
def parts(tmp_path):
    return split(load("meetings"), tmp_path / "parts", private=False)


@pytest.fixture
def configured(tmp_path):
    """Starts servers from the text of their configurations."""
    servers = []

    def configured(text):
        (home := tmp_path / f"server{len(servers)}").mkdir()
        (home / "server.conf").write_text(text)
        servers.append(Server(home, "-c", "server.conf"))
        return servers[-1].start()

    yield configured
    for server in servers:
        server.stop(kill=True)


@pytest.fixture
def launch(tmp_path):
    """Starts `dcop` processes, and ends any that outlive the test."""
    forks = []

    def launch(*arguments, env=None, slowly=False):
        forks.append(Fork([*arguments, "--json"], tmp_path, env, slowly))
        return forks[-1]

    yield launch
    for fork in forks:
        fork.close()


@pytest.fixture
def launch_afresh(tmp_path):
    """The same, in new interpreters, each of which has its own hash seed."""
    processes = []

    def launch(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [*DCOP, *map(str, arguments), "--json"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, **pipes))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def run(tmp_path, server, launch):
    """Starts three parties, and then their coordinator, which comes first in the list."""

    def run(problem, *options, parties=3, for_all=(), launch=launch):
        where = ("--nats", server.url, "--run", "a run.*", *for_all)
        parts = split(problem, tmp_path / "parts", parties=parties, private=False, force=True)
        pace = {"slowly": True} if problem is ENDLESS else {}
        joined = [launch("join", p, *where, "--trace", f"{p.stem}.jsonl", **pace) for p in parts]
        return [launch("coordinate", *where, "--parties", 3, *options), *joined]

    return run
