"""`auto` beside a central solver, one on each core at the same time. See docs/performance.md."""

import argparse
import csv
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.measure import DCOP, INSTANCES, run_process

Point = tuple[float, float | None, float | None]
"""Seconds, cost and bound."""

_COLUMNS = 4
_EARLY_SECONDS = 5


def ours(file: Path, seconds: float) -> tuple[list[Point], float]:
    with tempfile.NamedTemporaryFile("r") as curve:
        usage = run_process(
            [*DCOP, "solve", str(file), "--timeout", str(seconds), "--progress", curve.name]
        )
        rows = [(row["seconds"], row["cost"], row["bound"]) for row in csv.DictReader(curve)]
    return [_point(*row) for row in rows], usage.megabytes


def theirs(file: Path, seconds: float) -> list[Point]:
    usage = run_process(
        [sys.executable, "-m", "benchmarks.central_solvers", str(file), str(seconds)]
    )
    return [_point(*line.split(",")) for line in usage.output.split()]


def _point(seconds: str, cost: str, bound: str) -> Point:
    return float(seconds), float(cost) if cost else None, float(bound) if bound else None


def _cell(curve: list[Point], seconds: float) -> str:
    _, cost, bound = [(0, None, None), *(point for point in curve if point[0] <= seconds)][-1]
    if cost is not None and bound is not None and abs(cost - bound) < 0.5:
        return f"{cost:,.0f}, proven in {next(p[0] for p in curve if p[1:] == (cost, bound)):.1f} s"
    return " / ".join("-" if figure is None else f"{figure:,.0f}" for figure in (cost, bound))


def plot(runs: dict[str, tuple[list[Point], list[Point]]], seconds: float, path: Path) -> None:
    figure = Figure(figsize=(13, 3 * -(-len(runs) // _COLUMNS)), layout="constrained")
    grid = figure.subplots(-(-len(runs) // _COLUMNS), _COLUMNS, squeeze=False)
    for axes, (name, curves) in zip(grid.flat, runs.items(), strict=False):
        for curve, who, colour in zip(curves, ("auto", "central"), ("C0", "C1"), strict=True):
            for column, what, style in ((1, "cost", "-"), (2, "bound", "--")):
                points = [(p[0], p[column]) for p in curve if p[column] is not None]
                points += [(seconds, figure_) for _, figure_ in points[-1:]]
                times, figures = [t for t, _ in points], [f for _, f in points]
                axes.step(times, figures, style, where="post", color=colour, label=f"{who}: {what}")
        last = [figure_ for curve in curves if curve for figure_ in curve[-1][1:] if figure_]
        margin = max(0.3 * (max(last) - min(last)), 0.05 * max(last))
        axes.set(title=name, xlabel="seconds", xscale="log", xlim=(0.1, seconds))
        axes.set_ylim(min(last) - margin, max(last) + margin)
    figure.legend(*grid.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, default=sorted((INSTANCES / "hard").iterdir())
    )
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--plot", type=Path, default=Path("docs/plots/central.png"))
    options, runs = parser.parse_args(), {}
    print(
        f"| File | `auto` at {_EARLY_SECONDS} s | `auto` at the end | MB | Central | At the end |"
    )
    print("| --- " * 6 + "|")
    for file in options.files:
        with ThreadPoolExecutor(1) as pool:
            central = pool.submit(theirs, file, options.seconds)
            curve, megabytes = ours(file, options.seconds)
        name, solver = (
            file.name.partition(".")[0],
            "toulbar2" if ".wcsp" in file.suffixes else "HiGHS",
        )
        runs[name] = curve, central.result()
        early, last, other = _cell(curve, _EARLY_SECONDS), *(_cell(c, 1e9) for c in runs[name])
        print(f"| {name} | {early} | {last} | {megabytes:.0f} | {solver} | {other} |", flush=True)
    plot(runs, options.seconds, options.plot)


if __name__ == "__main__":
    main()
