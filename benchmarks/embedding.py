"""How long a solve keeps its host's event loop waiting, each time in a fresh process."""

import subprocess
import sys
import time

import anyio

from benchmarks.measure import INSTANCES, show

TIMEOUT = 0.5
CASES = (("c2.yaml", "dcte"), ("gc1000.yaml", "synchbb"))


async def probe(instance: str, algorithm: str) -> None:
    """Print the longest stall over two solves, and by how much a timeout was overrun."""
    import dcop_runtime

    problem = dcop_runtime.load(INSTANCES / instance)
    longest = 0.0

    async def heartbeat() -> None:
        nonlocal longest
        while True:
            before = time.perf_counter()
            await anyio.sleep(0.001)
            longest = max(longest, time.perf_counter() - before)

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(heartbeat)
        await anyio.sleep(0.01)
        await dcop_runtime.solve(problem, algorithm, timeout=10 * TIMEOUT)
        started = time.perf_counter()
        await dcop_runtime.solve(problem, algorithm, timeout=TIMEOUT / 2)
        overrun = time.perf_counter() - started - TIMEOUT / 2
        tasks.cancel_scope.cancel()
    print(longest, max(overrun, 0))


def main() -> None:
    for instance, algorithm in CASES:
        for backend in ("asyncio", "trio"):
            command = [sys.executable, "-m", "benchmarks.embedding", instance, algorithm, backend]
            stall, overrun = map(float, subprocess.check_output(command).split())
            case = f"{algorithm} on {instance}, {backend}"
            show(f"{case}: longest stall", stall * 1e3, "ms", at_most=100)
            show(f"{case}: timeout overrun", overrun * 1e3, "ms", at_most=1000)


if __name__ == "__main__":
    anyio.run(probe, *sys.argv[1:3], backend=sys.argv[3])
