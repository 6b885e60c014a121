"""`make soak`: runs across processes, with seeded kills of parties and brokers."""

import json
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from brokers import Cluster, Server, SlowLink
from helpers import DCOP
from runs import wait_for

from dcop_runtime import Problem, generate, solve_sync, split

SECONDS_FOR_A_RUN = 120
AT_ONCE = 4  # they mostly wait
KILLS = ("a party", "a party", "a party twice", "the broker", "a party and the broker", "a node")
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
        return f"{what}: the optimum" + ", after starting again" * ("came back" in said)


def with_kills(seed):
    rng, kill = random.Random(seed), KILLS[seed % len(KILLS)]
    problem = generate("random", variables=8, values=5, density=0.9, seed=seed)
    algorithm = ("-a", name := rng.choice(ALGORITHMS), *["-pmax_tuples=25"] * (name == "auto"))
    with ExitStack() as stack:
        run = Run(stack)
        cluster = stack.enter_context(Cluster(run.folder)) if kill == "a node" else None
        server = cluster.nodes[seed // len(KILLS) % 3] if cluster else run.server()
        where = ("--nats", cluster.urls if cluster else server.url, "--silence", 20)
        parts = split(problem, run.folder / "parts", parties=3)

        def join(part):
            return run.launch("join", part, *where, "--wait", 15, "--trace", f"{part.stem}.jsonl")

        parties = [join(part) for part in parts]
        replicas = ("--replicas", 3 if cluster else 1)
        leader = run.launch("coordinate", *where, "--parties", 3, *algorithm, *replicas)
        wait_for(run.folder, '"receive"')
        for turn in range(1 + ("twice" in kill)):
            time.sleep(rng.uniform(0, 0.3) + 4 * turn)
            if "a party" in kill:
                parties[victim := rng.randrange(3)].kill()
            if "broker" in kill or cluster:
                server.stop(kill=True)
            time.sleep(rng.uniform(0, 2))
            if "broker" in kill:
                server.start()
            if "a party" in kill and leader.poll() is None:
                parties[victim] = join(parts[victim])
        return run.check(leader, parties, problem, f"seed {seed}, {name}, killing {kill}")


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
            run.launch("join", p, "--nats", link.url) for p in split(problem, run.folder / "p")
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
