"""Messages a second between processes, beside bare nats-py on the same broker."""

import asyncio
import json
import subprocess
import tempfile
import time
from pathlib import Path

import nats

from benchmarks.measure import DCOP, show
from dcop_runtime import Problem, generate, split
from dcop_runtime.model.problem.functions import TableFunction
from tests.brokers import Server

BARE_MESSAGES = 5000
SECONDS = 4


async def bare_rates(url: str) -> tuple[float, float]:
    """JetStream publishes a second, with nobody reading them: one at a time, and pipelined."""
    async with await nats.connect(url) as client:
        jetstream, payload = client.jetstream(), bytes(100)
        await jetstream.add_stream(name="bare", subjects=["bare"])
        started = time.perf_counter()
        for _ in range(BARE_MESSAGES):
            await jetstream.publish("bare", payload)
        middle = time.perf_counter()
        for _ in range(BARE_MESSAGES):
            await jetstream.publish_async("bare", payload)
        await jetstream.publish_async_completed()
        return BARE_MESSAGES / (middle - started), BARE_MESSAGES / (time.perf_counter() - middle)


def bipartite(size: int) -> Problem:
    """Every function joins the two owners, so messages between neighbours cross."""
    problem = Problem()
    for number in range(2 * size):
        problem.add_variable(f"x{number}", range(10), owner=f"p{number % 2}")
    table = next(iter(generate("random").functions.values()))
    assert isinstance(table, TableFunction)
    for number in range(2 * size):
        for step in (1, 3):
            scope = [f"x{number}", f"x{(number + step) % (2 * size)}"]
            problem.add_function(f"c{number}_{step}", scope, table.costs)
    return problem


def our_rate(url: str, folder: Path, problem: Problem, *options: str) -> float:
    where = ["--nats", url, "--run", "bench", "--json"]
    parties = [
        subprocess.Popen([*DCOP, "join", part, *where], stdout=subprocess.DEVNULL)
        for part in split(problem, tempfile.mkdtemp(dir=folder), private=False)
    ]
    lead = [*DCOP, "coordinate", *where, "--parties", "2", "--timeout", str(SECONDS), *options]
    metrics = json.loads(subprocess.check_output(lead))["metrics"]
    for party in parties:
        party.wait()
    return float(metrics["messages_between_owners"] / metrics["seconds"])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        server = Server(folder := Path(name)).start()  # type: ignore[no-untyped-call]
        try:
            single, pipelined = asyncio.run(bare_rates(server.url))
            show("bare nats-py, one at a time, stored but not delivered", single, "/s")
            chain = our_rate(server.url, folder, bipartite(10), "-a", "synchbb")
            show("synchbb, one at a time, stored and delivered", chain, "/s")
            show("bare nats-py, pipelined, stored but not delivered", pipelined, "/s")
            rounds = our_rate(server.url, folder, bipartite(100), "-a", "dsa", "-p", "cycles=99999")
            show("dsa, 200 agents, stored and delivered", rounds, "/s")
        finally:
            server.stop()
