"""A real nats-server on a free loopback port."""

import socket
import subprocess
import sys
import time
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    def __init__(self, folder, *arguments, env=None):
        self.port = free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.folder = Path(folder)
        self.arguments = arguments or ("-js", "-sd", folder)
        self.env = env
        self.process = None

    def start(self):
        program = Path(sys.executable).parent / "nats-server"
        command = [program, *self.arguments, "-a", "127.0.0.1", "-p", str(self.port)]
        self.process = subprocess.Popen(
            command, cwd=self.folder, env=self.env, stderr=subprocess.DEVNULL
        )
        while self.process.poll() is None:
            try:
                socket.create_connection(("127.0.0.1", self.port)).close()
                return self
            except OSError:
                time.sleep(0.02)
        raise RuntimeError("nats-server did not start")

    def stop(self, *, kill=False):
        if self.process is not None:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()

    def streams(self):
        return [path.name for path in self.folder.glob("*/*/streams/dcop*")]
