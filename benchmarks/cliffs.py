"""Batteries on one cable, with the levels, the horizon and the owners each swept tenfold."""

import math
from itertools import pairwise, product

import anyio

from benchmarks.measure import show
from dcop_runtime import Problem, Result, Update, generate, solve_sync, start
from dcop_runtime.model.problem.functions import relative_gap

_BASE = {"levels": 60, "steps": 48, "homes": 10}
_SWEEPS = {
    "levels": (20, 35, 60, 110, 200),
    "steps": (20, 35, 60, 110, 200),
    "homes": (4, 7, 12, 22, 40),
}
_SECONDS, _NEAR = 5, 0.01


def street(levels: int, steps: int, homes: int) -> Problem:
    problem = Problem()
    kw = problem.add_variables(
        "kw",
        product(range(homes), range(steps)),
        range(-4, 5),
        owner=lambda home, step: home,
        cost=lambda home, step, power: round(25 + 12 * math.sin(step / 5 + home / 20)) * power,
    )
    for home in range(homes):
        most = levels + home % 3
        problem.add_sequence(
            f"charge[{home}]",
            kw[home, :],
            start=most // 2,
            step=lambda charge, power, most=most: (  # type: ignore[misc]
                charge + power if 0 <= charge + power <= most else None
            ),
            accept=lambda charge, most=most: charge >= most // 2,  # type: ignore[misc]
        )
    for step in range(steps):
        problem.add_sum(f"cable[{step}]", kw[:, step], at_most=5 * homes // 2)
    return problem


def _gap(standing: Result | Update) -> float:
    gap = relative_gap(standing.cost, standing.bound)
    return math.inf if gap is None else gap  # a cost of 0 is the idle plan's, which is far off


async def seconds_and_gap(problem: Problem) -> tuple[float, float]:
    """Until a plan is proven to be near the best, and at the timeout."""
    async with start(problem, timeout=_SECONDS) as run:
        near = [update.seconds async for update in run if _gap(update) <= _NEAR]
        return min(near, default=math.inf), _gap(await run.result())


def main() -> None:
    solve_sync(generate("batteries", homes=2), "market")  # it loads the kernels
    for name, sizes in _SWEEPS.items():
        figures = [anyio.run(seconds_and_gap, street(**_BASE | {name: size})) for size in sizes]
        for size, (seconds, gap) in zip(sizes, figures, strict=True):
            show(f"{size} {name}: a plan within {_NEAR:.0%}", seconds, "s", at_most=3)
            show(f"{size} {name}: the gap after {_SECONDS} s", 100 * gap, "%", at_most=1)
        steepest = max(later[0] / earlier[0] for earlier, later in pairwise(figures))
        show(
            f"{name}: the steepest rise in time, for 1.8 times the size",
            steepest,
            "times",
            at_most=4,
        )
