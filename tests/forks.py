"""`dcop` in a process of its own, forked from one that has done the imports.

Most of a short command's time is Python's start-up, and the tests run hundreds of them. Forks share
one hash seed, so the tests of the docs, the packaging and each family's parties start real ones.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_SECONDS_TO_START, _SECONDS_OF_WORK, _SECONDS_OF_REST = 0.5, 0.01, 0.07

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        *("anyio._backends._asyncio", "numba", "dcop_runtime.cli.main"),
        *("dcop_runtime.cli.watching", "dcop_runtime.agents.auto.auto"),
        *("dcop_runtime.solving.local_run", "dcop_runtime.traces.writer"),
        *("dcop_runtime.scenarios.formats.yaml.reader", "dcop_runtime.scenarios.load"),
        *("dcop_runtime.parties.party.process", "dcop_runtime.parties.coordinator.process"),
    ]
)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `dcop` does before it imports numpy


class Fork:
    """It has what the tests use of `subprocess.Popen`.

    One that works `slowly` rests most of the time. That suits a search that only has to outlast a
    test's waits, and would otherwise take the cores from all other tests.
    """

    def __init__(self, arguments, cwd=None, env=None, slowly=False):
        self.arguments = [*map(str, arguments)]
        self._folder = tempfile.TemporaryDirectory()
        self._outputs = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        for path in self._outputs:
            path.touch()
        given = self.arguments, cwd or Path.cwd(), dict(env or os.environ), self._outputs
        self._process = _FORKS.Process(target=_run, args=(*given, slowly))
        self._process.start()
        self.kill, self.terminate = self._process.kill, self._process.terminate

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.arguments, timeout)

    def communicate(self, timeout=None):
        self.wait(timeout)
        return tuple(path.read_text() for path in self._outputs)

    def close(self):
        self.kill()
        self.wait()
        self._folder.cleanup()


def _run(arguments, cwd, env, outputs, slowly):
    from dcop_runtime.cli.main import main

    if hasattr(os, "sched_setaffinity"):  # the first fork may have been made on one core
        os.sched_setaffinity(0, range(os.cpu_count()))
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    if slowly:
        signal.signal(signal.SIGPROF, lambda number, frame: time.sleep(_SECONDS_OF_REST))
        signal.setitimer(signal.ITIMER_PROF, _SECONDS_TO_START, _SECONDS_OF_WORK)
    sys.argv[1:] = arguments
    main()
