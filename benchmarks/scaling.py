"""Ten times the agents, and the quality of local search."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import DCOP, INSTANCES, run_process, show
from dcop_runtime import Problem, generate, load, save, solve_sync


def colouring(nodes: int, seed: int = 0) -> Problem:
    return generate("coloring", nodes=nodes, edges=2 * nodes, colors=3, costs="unit", seed=seed)


def chain(length: int) -> Problem:
    problem = Problem()
    for number in range(length):
        problem.add_variable(f"x{number}", range(3))
        if number:
            problem.add_function(
                f"c{number}", [f"x{number - 1}", f"x{number}"], lambda a, b: a ^ b ^ 1
            )
    return problem


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, usages = Path(folder, "problem.yaml"), []
        for nodes in (1_000, 10_000):
            save(colouring(nodes), path)
            usages.append(run_process([*DCOP, "solve", str(path), "-a", "dsa", "--json"]))
        small, large = usages
        runs = [json.loads(usage.output)["metrics"]["seconds"] for usage in usages]
        show(
            "dsa, 10,000 agents beside 1,000: CPU of the process",
            large.cpu / small.cpu,
            "times",
            at_most=13,
        )
        show(
            "dsa, 10,000 agents beside 1,000: the run alone", runs[1] / runs[0], "times", at_most=13
        )
        show(
            "dsa, 10,000 agents beside 1,000: memory",
            large.megabytes / small.megabytes,
            "times",
            at_most=13,
        )
        show("dsa, 10,000 agents: memory", large.megabytes, "MB", at_most=1000)
    result = solve_sync(chain(10_000), "dcte")
    show(f"dcte on a chain of 10,000: {result.status}", result.metrics.seconds, "s")

    problems = [load(INSTANCES / "gc1000.xml"), *(colouring(1000, seed) for seed in range(4))]
    for algorithm, most in (("dsa", 45), ("mgm", 130), ("max-sum", 90)):
        clashes = [solve_sync(problem, algorithm).cost or 0 for problem in problems]
        name = f"{algorithm}: gc1000 has {clashes[0]}; the worst of it and four like it"
        show(name, max(clashes), "clashes", at_most=most)
