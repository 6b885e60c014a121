"""`make soak`: runs across processes, with seeded kills of parties, coordinators and brokers."""

import json
import random
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from brokers import Cluster, Monitor, Server, SlowLink
from helpers import DCOP
from runs import traces, wait_for

from dcop_runtime import Problem, generate, solve_sync, split

SECONDS_FOR_A_RUN = 120
SECONDS_TO_FLUSH = 0.5  # a trace
SECONDS_TO_TAKE_LEAVE = 5
# Two kills and their waits leave the parties with no coordinator for up to 20 s, and on a busy
# machine the next one takes seconds more to start. Past the silence, they rightly give up.
SILENCE = 45
AT_ONCE = 4  # they mostly wait
KILLS = (
    "a party",
    "the coordinator",
    "a party twice",
    "the coordinator, while a monitor listens",
    "the broker",
    "the coordinator and a party",
    "a party and the broker",
    "the coordinator twice, while a monitor listens",
    "a node",
    "the coordinator and the broker",
    "the coordinator and a party, while a monitor listens",
)
ALGORITHMS = ("synchbb", "synchbb-sbdd", "bnb-adopt-plus", "bnb-adopt-fdac", "auto")


class Run:
    """Ends whatever it has started."""

    def __init__(self, stack):
        self.stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

    def server(self):
        server = Server(self.folder).start()
        self.stack.callback(server.stop, kill=True)
        return server

    def launch(self, *arguments):
        command = [*DCOP, *map(str, arguments), "--run", "soak", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = self.stack.enter_context(subprocess.Popen(command, cwd=self.folder, **pipes))
        self.stack.callback(process.kill)
        return process

    def check(self, leader, others, problem, what):
        printed, said = leader.communicate(timeout=SECONDS_FOR_A_RUN)
        for process in others:
            process.communicate(timeout=SECONDS_FOR_A_RUN)
        result = json.loads(printed or "{}")
        assert result.get("status") == "optimal", f"{what}: {said}"
        assert result["cost"] == problem.cost(result["assignment"]) == solve_sync(problem).cost, (
            what
        )
        how = ", after it was taken up" * ("took the run up" in said)
        return f"{what}: the optimum" + (how or ", after starting again" * ("came back" in said))


def with_kills(seed):
    rng, kill = random.Random(seed), KILLS[seed % len(KILLS)]
    problem = generate("random", variables=8, values=5, density=0.9, seed=seed)
    algorithm = ("-a", name := rng.choice(ALGORITHMS), *["-pmax_tuples=25"] * (name == "auto"))
    with ExitStack() as stack:
        run = Run(stack)
        cluster = stack.enter_context(Cluster(run.folder)) if kill == "a node" else None
        server = cluster.nodes[seed // len(KILLS) % 3] if cluster else run.server()
        where = ("--nats", cluster.urls if cluster else server.url, "--silence", SILENCE)
        parts = split(problem, run.folder / "parts", parties=3, private=False)

        def join(part):
            return run.launch("join", part, *where, "--wait", 15, "--trace", f"{part.stem}.jsonl")

        def coordinate():
            replicas = ("--replicas", 3 if cluster else 1)
            return run.launch("coordinate", *where, "--parties", 3, *algorithm, *replicas)

        if "monitor" in kill:
            stack.enter_context(Monitor(server.port))
        parties, leader = [join(part) for part in parts], coordinate()
        what = f"seed {seed}, {name}, killing {kill}"
        wait_for(run.folder, '"receive"')
        for turn in range(1 + ("twice" in kill)):
            time.sleep(rng.uniform(0, 0.3) + 4 * turn)
            if leader.poll() is not None:
                break
            if "coordinator" in kill:
                leader.kill()
            if "a party" in kill:
                parties[victim := rng.randrange(3)].kill()
            if "broker" in kill or cluster:
                server.stop(kill=True)
            time.sleep(rng.uniform(0, 2))
            if "broker" in kill:
                server.start()
            if "coordinator" in kill:
                if had_the_optimum(run.folder, parties, problem):
                    return f"{what}: the optimum, which the parties had before the kill"
                leader = coordinate()
            if "a party" in kill and leader.poll() is None:
                parties[victim] = join(parts[victim])
        return run.check(leader, parties, problem, what)


def had_the_optimum(folder, parties, problem):
    """Whether the kill came so late that it left no run for another coordinator to take up.

    A party that has the result waits up to 3 s to take its leave, and then exits.
    """
    time.sleep(SECONDS_TO_FLUSH)
    if not any(re.search('"event":"(done|end)"', path.read_text()) for path in traces(folder)):
        return False
    deadline = time.monotonic() + SECONDS_TO_TAKE_LEAVE
    while time.monotonic() < deadline and any(party.poll() is None for party in parties):
        time.sleep(0.1)
    printed = [party.communicate()[0] for party in parties if party.poll() == 0]
    outcomes = {(result["status"], result["cost"]) for result in map(json.loads, printed)}
    return outcomes == {("optimal", solve_sync(problem).cost)}


def over_a_slow_link():
    problem = Problem()
    for number in range(7):
        problem.add_variable(f"x{number}", range(10), owner="sender" if number == 6 else "receiver")
    for name, function in generate("random", variables=7, density=1).functions.items():
        problem.add_function(name, function.scope, function.costs)
    with ExitStack() as stack:
        run = Run(stack)
        server = run.server()
        link = stack.enter_context(SlowLink(server.port, 5_000_000))
        parties = [
            run.launch("join", p, "--nats", link.url)
            for p in split(problem, run.folder / "p", private=False)
        ]
        leader = run.launch("coordinate", "--nats", server.url, "--parties", 2, "-a", "dpop")
        line = run.check(leader, parties, problem, "a table of 10^6 cells at 5 Mbit/s")
        assert link.bytes > 2 * 8 * 10**6
        return line


if __name__ == "__main__":
    with ThreadPoolExecutor(AT_ONCE) as pool:
        runs = [pool.submit(over_a_slow_link)]
        runs += (pool.submit(with_kills, seed) for seed in range(int(sys.argv[1])))
        for each in runs:
            print(each.exception() or each.result(), flush=True)
    sys.exit(any(each.exception() for each in runs))
