"""Reading time, as a file grows tenfold."""

import tempfile
import warnings
from pathlib import Path

from benchmarks.measure import INSTANCES, best_seconds, show
from dcop_runtime import DcopWarning, generate, load, save


def seconds_to_load(path: Path) -> float:
    return best_seconds(lambda: load(path))


def main() -> None:
    show("gc1000.xml", seconds_to_load(INSTANCES / "gc1000.xml"), "s", at_most=0.5)
    warnings.simplefilter("ignore", DcopWarning)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("yaml", "xml", "wcsp"):
            path = Path(folder, f"problem.{suffix}")
            times = []
            for nodes in (1_000, 10_000):
                save(generate("coloring", nodes=nodes, edges=2 * nodes, costs="weighted"), path)
                times.append(seconds_to_load(path))
            name = f"{suffix}: 10,000 variables ({times[1]:.2f} s) beside 1,000"
            show(name, times[1] / times[0], "times", at_most=13)
