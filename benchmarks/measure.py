"""What the benchmarks share."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

INSTANCES = Path(__file__).parent / "instances"
DCOP = (sys.executable, "-m", "dcop_runtime")

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
with open(sys.argv[1], "w") as file:
    print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, status, file=file)
"""


@dataclass(frozen=True)
class Usage:
    cpu: float
    wall: float
    megabytes: float
    output: str


class ProcessFailedError(Exception):
    pass


def run_process(command: Sequence[str], *, keep_output: bool = True, limit: float = 600) -> Usage:
    """What a whole process takes, start-up included."""
    with tempfile.NamedTemporaryFile("r") as figures:
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *command],
            stdout=subprocess.PIPE if keep_output else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                output, errors = process.communicate(timeout=limit)
            except subprocess.TimeoutExpired:
                raise ProcessFailedError(f"no answer in {limit:g} s") from None
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        wall = time.perf_counter() - started
        cpu, peak, status = map(float, figures.read().split() or (0, 0, 1))
    if status:
        raise ProcessFailedError("".join(errors.strip().splitlines()[-1:]) or "it failed")
    return Usage(cpu, wall, peak / (2**20 if sys.platform == "darwin" else 2**10), output or "")


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        gc.collect()
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def show(
    name: str,
    figure: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    target = ""
    if at_most is not None:
        target = f"  (target: at most {at_most:g}{'' if figure <= at_most else '; MISSED'})"
    if at_least is not None:
        target = f"  (target: at least {at_least:g}{'' if figure >= at_least else '; MISSED'})"
    print(f"  {name:<58}{figure:>10,.2f} {unit}{target}", flush=True)
