"""Wide sums as they grow tenfold, and tables read with numpy beside tuple by tuple."""

import math
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measure import best_seconds, show
from dcop_runtime import load, solve_sync

_ARITHMETIC = "abs(a * b - 3 * c) + 2 * (a - c) ** 2 + (b % 7 if a > c else 0)"


def scenario(names: list[str], values: str, expression: str) -> str:
    variables = "".join(f"  {name}: {{domain: d}}\n" for name in names)
    return (
        f"objective: min\ndomains:\n  d: {{values: [{values}]}}\nvariables:\n{variables}"
        f"constraints:\n  f:\n    type: intention\n    function: {expression}\n"
    )


def loose_cap(count: int) -> str:
    names = [f"x{number}" for number in range(count)]
    total = " + ".join(f"{1 + number % 9} * {name}" for number, name in enumerate(names))
    return scenario(names, "0, 1", f"0 if {total} <= {4 * count} else inf")


def many_tuples() -> str:
    """300 tables of 40 by 40, all different, as a wcsp file."""
    rng, lines = np.random.default_rng(0), ["tables 301 40 300 1000000", "40 " * 301]
    for first in range(300):
        lines.append(f"2 {first} {first + 1} 0 1600")
        lines += (
            f"{a} {b} {cost}" for (a, b), cost in np.ndenumerate(rng.integers(1, 999, (40, 40)))
        )
    return "\n".join(lines)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, figures = Path(folder, "problem"), []

        def open_and_solve() -> None:
            if solve_sync(load(path), "synchbb").status != "optimal":
                raise RuntimeError("the sum was not solved")

        for count in (200, 2000):
            path.write_text(loose_cap(count))
            figures.append((best_seconds(open_and_solve), peak_bytes(open_and_solve)))
        (short, small), (long, large) = figures
        show(f"a sum over 2,000 ({long:.2f} s) beside 200: time", long / short, "times", at_most=15)
        show(f"the same ({large / 1e6:.0f} MB): memory", large / small, "times", at_most=15)

        for what, text, switch, target in (
            (
                "an expression of 10^6 tuples",
                scenario(["a", "b", "c"], "1 .. 100", _ARITHMETIC),
                "expressions.functions._MIN_CELLS_FOR_NUMPY",
                20,
            ),
            ("480,000 tuples of wcsp", many_tuples(), "formats.wcsp.reader._MIN_TUPLES_AT_ONCE", 4),
        ):
            path.write_text(text)
            quick = best_seconds(lambda: load(path))
            with patch(f"dcop_runtime.scenarios.{switch}", math.inf):
                slow = best_seconds(lambda: load(path))
            show(
                f"{what} ({quick:.2f} s), beside one by one", slow / quick, "times", at_least=target
            )
