"""`make soak`: each complete algorithm against brute force, under random delays."""

import sys
from concurrent.futures import ProcessPoolExecutor

from dcop_runtime.agents.registry import algorithm_names, find_algorithm
from dcop_runtime.testing.brute_force import check_algorithm

FIRST_SEED = 1000  # the quick tests take those below


def soak(algorithm, runs):
    check_algorithm(algorithm, seeds=range(FIRST_SEED, FIRST_SEED + runs))
    return f"{algorithm}: {runs:,} runs agree with brute force"


if __name__ == "__main__":
    runs, *names = sys.argv[1:]
    complete = [name for name in algorithm_names() if "optimal" in find_algorithm(name).guarantee]
    names = names or complete
    with ProcessPoolExecutor() as pool:
        for line in pool.map(soak, names, [int(runs)] * len(names)):
            print(line, flush=True)
