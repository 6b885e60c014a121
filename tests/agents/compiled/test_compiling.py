"""The real kernels take half a minute to compile, so these tests install a tiny one instead."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest
from filelock import FileLock, Timeout
from helpers import ROOT

NOTE = "note: compiling the kernels"

KERNELS = """
import os, sys, time
from pathlib import Path

from dcop_runtime.agents.compiled.kernel import Ints, kernel

if sys.argv[0].endswith("__main__.py") and "compiled" in sys.argv[0]:
    from filelock import FileLock

    alive = FileLock("alive")
    alive.acquire()
    with open("compilers", "a") as log:
        print(os.getpid(), file=log)
    while Path("hold").exists():
        time.sleep(0.01)
    if Path("broken").exists():
        sys.exit("the disk is full")


@kernel
def entry(numbers: Ints, place: int) -> int:
    return numbers[place]
"""

PRELUDE = """
import os, sys, time
from pathlib import Path

import anyio, numpy

from dcop_runtime import Agent, Problem, solve, solve_sync, start
from dcop_runtime.agents.tiny import kernels

problem = Problem()
problem.add_variable("x", range(9))


class Tiny(Agent):
    @classmethod
    def kernels_for(cls, place):
        return [kernels]

    async def run(self):
        self.report.value(kernels.entry(numpy.array([5, 7]), 1))


async def compiler():
    while not Path("compilers").exists() or not Path("compilers").read_text():
        await anyio.to_thread.run_sync(time.sleep, 0.01)
    return int(Path("compilers").read_text())
"""

SOLVE = "print(solve_sync(problem, Tiny).assignment['x'])"


class Installation:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "site" / "dcop_runtime"
        ignore = shutil.ignore_patterns("kernels-*")
        shutil.copytree(ROOT / "dcop_runtime", self.package, ignore=ignore)
        for path in self.package.glob("agents/**/*kernels.py"):
            path.unlink()
        self.kernels = self.package / "agents" / "tiny" / "kernels.py"
        self.kernels.parent.mkdir()
        self.kernels.write_text(KERNELS)
        self.environment = os.environ | {
            "PYTHONPATH": str(self.package.parent),
            "NUMBA_CACHE_DIR": str(folder / "cache"),
            "XDG_CACHE_HOME": str(folder / "home"),
        }
        self.prefix, self.processes = [], []

    def launch(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [*self.prefix, sys.executable, *arguments]
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes)
        )
        return self.processes[-1]

    def run(self, script):
        return ended(self.launch("-c", PRELUDE + script))

    def make_read_only(self):
        subprocess.run(["chmod", "-R", "a-w", self.package], check=True)
        if os.geteuid() == 0:  # Root may write anywhere, unless it gives that right up.
            self.prefix = ["setpriv", "--bounding-set=-dac_override"]
            if not shutil.which("setpriv") or subprocess.run([*self.prefix, "true"]).returncode:
                pytest.skip("nothing is read-only for this user")

    @property
    def compilations(self):
        return len((self.folder / "compilers").read_text().split())


def ended(process):
    """Its output, and how often it said that it compiles."""
    output, errors = process.communicate(timeout=100)
    assert process.returncode == 0, errors
    return output.strip(), errors.count(NOTE)


@pytest.fixture
def installed(tmp_path):
    installation = Installation(tmp_path)
    yield installation
    (tmp_path / "hold").unlink(missing_ok=True)
    for process in installation.processes:
        process.kill()
        process.communicate()
    subprocess.run(["chmod", "-R", "u+w", installation.package], check=True)


def test_an_easy_problem_loads_no_numba():
    command = [sys.executable, "-X", "importtime", "-m", "dcop_runtime", "solve", "meetings"]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert json.loads(done.stdout)["status"] == "optimal"
    assert "numpy" in imported
    assert not imported & {"numba", "llvmlite"}


def test_it_compiles_once_and_again_after_a_kernel_has_changed(installed):
    assert installed.run(f"{SOLVE}\n{SOLVE}") == ("7\n7", 1)
    assert installed.run(SOLVE) == ("7", 0)
    installed.kernels.write_text(KERNELS.replace("numbers[place]", "numbers[place] + 1"))
    assert installed.run(SOLVE) == ("8", 1)
    assert installed.compilations == 2


def test_the_run_has_its_whole_timeout_after_compiling(installed):
    """On a clock that only the test moves, compiling takes an hour, and each step a second."""
    (installed.folder / "hold").touch()
    script = """
import trio.testing

clock = trio.testing.MockClock()

class Slow(Tiny):
    async def run(self):
        for second in range(20):
            clock.jump(1)
            for _ in range(10):
                await anyio.sleep(0)
            self.report.value(min(second, 8))
            seconds.append(second + 1)

async def main():
    async with start(problem, Slow, timeout=9.5) as run:
        await compiler()
        clock.jump(3600)
        await trio.testing.wait_all_tasks_blocked()
        os.remove("hold")
        result = await run.result()
    print(result.stopped_by, seconds[-1], result.metrics.seconds)

seconds = []
trio.run(main, clock=clock)
"""
    assert installed.run(script) == ("timeout 9 10.0", 1)


def test_processes_that_start_at_once_compile_once(installed):
    script = """
from dcop_runtime.agents.compiled import cache

alone = cache._alone

def counted():
    # The compiler is held until all three have found that nothing is compiled yet.
    Path(f"waiting{os.getpid()}").touch()
    if len(list(Path().glob("waiting*"))) == 3:
        Path("hold").unlink(missing_ok=True)
    return alone()

cache._alone = counted
"""
    (installed.folder / "hold").touch()
    processes = [installed.launch("-c", PRELUDE + script + SOLVE) for _ in range(3)]
    assert sorted(map(ended, processes)) == [("7", 0), ("7", 0), ("7", 1)]
    assert installed.compilations == 1


def test_a_read_only_installation_compiles_into_the_users_cache(installed):
    del installed.environment["NUMBA_CACHE_DIR"]
    installed.make_read_only()
    assert installed.run(SOLVE) == ("7", 1)
    assert list((installed.folder / "home").rglob("*.nbi"))
    assert not list(installed.package.rglob("*.nbi"))


def test_an_image_that_its_builder_compiled_is_not_compiled_again(installed):
    del installed.environment["NUMBA_CACHE_DIR"]
    output, notes = ended(installed.launch("-m", "dcop_runtime", "compile"))
    assert (str(installed.package) in output, notes) == (True, 1)
    installed.make_read_only()
    installed.environment["XDG_CACHE_HOME"] = str(installed.package / "no home")
    assert installed.run(SOLVE) == ("7", 0)


def test_a_stop_while_compiling_leaves_no_child_and_the_next_run_compiles(installed):
    (installed.folder / "hold").touch()
    script = """
async def main():
    async with start(problem, Tiny) as run:
        child = await compiler()
        run.stop()
        print((await run.result()).stopped_by)
    try:
        os.kill(child, 0)
    except ProcessLookupError:
        print("gone")

anyio.run(main)
os.remove("hold")
"""
    assert installed.run(script + SOLVE) == ("cancelled\ngone\n7", 2)


def test_a_process_that_is_killed_while_compiling_leaves_no_child(installed):
    (installed.folder / "hold").touch()
    process = installed.launch("-c", PRELUDE + SOLVE)
    # The child holds this lock for as long as it lives.
    alive, log = FileLock(installed.folder / "alive"), installed.folder / "compilers"
    while not log.exists():
        assert process.poll() is None
        time.sleep(0.01)
    with pytest.raises(Timeout):
        alive.acquire(blocking=False)
    process.kill()
    with alive.acquire(timeout=60):
        assert (installed.folder / "hold").exists()


def test_a_compiler_that_fails_gives_its_last_words(installed):
    (installed.folder / "broken").touch()
    process = installed.launch("-m", "dcop_runtime", "compile")
    errors = process.communicate(timeout=100)[1]
    assert process.returncode != 0
    assert "compiling the kernels failed: the disk is full" in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(installed, ending):
    installed.run(SOLVE)
    [damaged] = (installed.folder / "cache").rglob(f"*.{ending}")
    damaged.write_bytes(damaged.read_bytes()[:40])
    assert [installed.run(SOLVE)[0] for _ in range(2)] == ["7", "7"]
    assert installed.compilations == 2


def test_a_host_that_switches_numba_off_still_gets_compiled_kernels(installed):
    installed.environment["NUMBA_DISABLE_JIT"] = "1"
    script = f"{SOLVE}\nimport numba\nassert numba.config.DISABLE_JIT and kernels.entry.signatures"
    assert installed.run(script)[0] == "7"


def test_the_compiling_child_leaves_standard_input_idle(installed):
    """On Windows, a library that loads would wait for ever behind a read of it."""
    check = "    assert os.path.samestat(os.fstat(0), os.stat(os.devnull))\n    alive.acquire()"
    installed.kernels.write_text(KERNELS.replace("    alive.acquire()", check))
    assert installed.run(SOLVE)[0] == "7"
