"""Real memory beside `max_tuples`. With DATA set, also DCTE beside DIMCTEf on public files."""

import json
import os
import tempfile
from pathlib import Path

from benchmarks.measure import DCOP, run_process, show
from dcop_runtime import generate, save

PUBLIC_FILES = {
    "wcsp/toulbar2_example.wcsp": 390_000,
    "wcsp/toulbar2_404.wcsp": 160_000,
    "yaml/pydcop_graph_coloring_50.yaml": 50_000_000,
}


def measure(path: Path, algorithm: str, max_tuples: int) -> None:
    options = ["-a", algorithm, "-p", f"max_tuples={max_tuples}", "--json"]
    usage = run_process([*DCOP, "solve", str(path), *options])
    result = json.loads(usage.output)
    outcome = f"{result['bound']}..{result['cost']}, {result['metrics']['peak_tuples']:,} tuples"
    show(f"{algorithm} {max_tuples:,}: {outcome}, {usage.cpu:.1f} s CPU", usage.megabytes, "MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.yaml")
        save(generate("coloring", nodes=26, colors=4, density=0.7, costs="weighted"), path)
        for max_tuples in (10**3, 10**4, 10**5, 10**6):
            measure(path, "dimctef", max_tuples)
    for name, max_tuples in PUBLIC_FILES.items() if os.environ.get("DATA") else ():
        print(f"  {name}")
        measure(Path(os.environ["DATA"], name), "dcte", 10**8)
        measure(Path(os.environ["DATA"], name), "dimctef", max_tuples)
