import subprocess

import pytest
from brokers import Server
from helpers import DCOP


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
def launch(tmp_path):
    """Starts `dcop` processes, and ends any that outlive the test."""
    processes = []

    def launch(*arguments, env=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [*DCOP, *map(str, arguments), "--json"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=env, **pipes))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()
