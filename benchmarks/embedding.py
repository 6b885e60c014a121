"""How long a solve keeps its host's event loop waiting, each time in a fresh process."""

import asyncio
import sys
import time
from collections.abc import Callable
from itertools import combinations

import anyio
import numpy as np

from benchmarks.measure import INSTANCES, run_process, show
from dcop_runtime import InputError, Problem, load, solve, start

TIMEOUT = 2.0
SHORT_TIMEOUT = 0.2


def long_domain() -> Problem:
    problem, rng = Problem(), np.random.default_rng(0)
    problem.add_variable("long", range(30_000))
    problem.add_variable("short", range(3))
    problem.add_function("both", ["long", "short"], rng.integers(1, 1000, (30_000, 3)))
    return problem


def large_tables() -> Problem:
    problem, rng = Problem(), np.random.default_rng(0)
    for name in "abc":
        problem.add_variable(name, range(1800))
    for pair in combinations("abc", 2):
        problem.add_function("".join(pair), pair, rng.integers(1, 1000, (1800, 1800)))
    return problem


def alldifferent() -> Problem:
    problem, rng = Problem(), np.random.default_rng(0)
    for number in range(120):
        problem.add_variable(f"x{number}", range(120))
        problem.add_function(f"f{number}", [f"x{number}"], rng.integers(1, 1000, 120))
    problem.add_constraint("all", list(problem.variables), "alldifferent")
    return problem


def many_parts() -> Problem:
    problem, rng = Problem(), np.random.default_rng(0)
    for part in range(1000):
        names = [f"{letter}{part}" for letter in "abc"]
        for name in names:
            problem.add_variable(name, range(5))
        for pair in combinations(names, 2):
            problem.add_function("".join(pair), pair, rng.integers(1, 1000, (5, 5)))
    return problem


FOR_ALL: dict[str, Callable[[], Problem]] = {
    "30,000 values": long_domain,
    "tables of 1,800 by 1,800": large_tables,
    "alldifferent of 120": alldifferent,
}
# Past the stated limit of a linear model. The refusal must not stall the loop either.
REFUSED = "tables of 1,800 by 1,800", "dantzig-wolfe"
PROBLEMS = FOR_ALL | {
    "c2": lambda: load(INSTANCES / "c2.yaml"),
    "gc1000": lambda: load(INSTANCES / "gc1000.yaml"),
}


async def probe(case: str, algorithm: str) -> None:
    """Print the longest stall over two solves, and by how much a timeout was overrun."""
    problem = PROBLEMS[case]()
    longest = overrun = 0.0

    async def heartbeat() -> None:
        nonlocal longest
        while True:
            before = time.perf_counter()
            await anyio.sleep(0.001)
            longest = max(longest, time.perf_counter() - before)

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(heartbeat)
        await anyio.sleep(0.01)
        for timeout in (TIMEOUT, SHORT_TIMEOUT):
            started = time.perf_counter()
            try:
                await solve(problem, algorithm, timeout=timeout)
            except InputError:
                if (case, algorithm) != REFUSED:
                    raise
            ended = time.perf_counter()
            overrun = max(overrun, await end_of_all_work(ended) - started - timeout)
        tasks.cancel_scope.cancel()
    print(longest, overrun)


async def end_of_all_work(returned: float) -> float:
    """When the process fell idle: a thread that goes on has not obeyed the timeout."""
    while True:
        used = time.process_time()
        await anyio.sleep(0.05)
        if time.process_time() - used < 0.025:
            return returned
        returned = time.perf_counter()


def measure(case: str, algorithm: str, backend: str) -> tuple[float, float, float]:
    """The stall and the overrun in milliseconds, and the memory in megabytes."""
    usage = run_process([sys.executable, "-m", "benchmarks.embedding", case, algorithm, backend])
    stall, overrun = map(float, usage.output.split())
    return stall * 1e3, overrun * 1e3, usage.megabytes


def show_worst(case: str, figures: dict[str, tuple[float, float, float]]) -> None:
    columns = (
        ("longest stall", "ms", 100),
        ("timeout overrun", "ms", 1000),
        ("memory", "MB", 1000),
    )
    for column, (what, unit, most) in enumerate(columns):
        worst = max(figures, key=lambda name: figures[name][column])
        show(f"{case}: {what} ({worst})", figures[worst][column], unit, at_most=most)


async def watched_beside_plain() -> float:
    problem, plain, watched = many_parts(), [], []
    for _ in range(3):
        started = time.perf_counter()
        await solve(problem, "synchbb")
        plain.append((middle := time.perf_counter()) - started)
        async with start(problem, "synchbb") as run:
            async for _ in run:
                pass
        watched.append(time.perf_counter() - middle)
    return min(watched) / min(plain)


def main() -> None:
    from dcop_runtime.agents.registry import algorithm_names  # the probes import it themselves

    for case, algorithm in (("c2", "dcte"), ("gc1000", "synchbb")):
        backends = {name: measure(case, algorithm, name) for name in ("asyncio", "trio")}
        show_worst(f"{algorithm} on {case}", backends)
    for case in FOR_ALL:
        figures = {}
        for algorithm in algorithm_names():
            figures[algorithm] = stall, overrun, memory = measure(case, algorithm, "asyncio")
            print(
                f"    {algorithm:<16}{stall:7.0f} ms stall{overrun:7.0f} ms overrun{memory:7.0f} MB"
            )
        show_worst(case, figures)
    show(
        "start() beside solve(), on 1,000 components",
        asyncio.run(watched_beside_plain()),
        "times",
        at_most=1.2,
    )


if __name__ == "__main__":
    anyio.run(probe, sys.argv[1], sys.argv[2], backend=sys.argv[3])
