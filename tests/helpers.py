import json
import re
import subprocess
import sys
from contextlib import closing
from functools import partial, wraps
from itertools import product
from pathlib import Path

import pytest
import trio
from forks import Fork

from dcop_runtime import DcopWarning, InputError, Problem, solve_sync

ROOT = Path(__file__).parent.parent
DCOP = [sys.executable, "-m", "dcop_runtime"]


def also_on_trio(test):
    """pytest-asyncio runs an async test on asyncio. This adds its twin on trio."""

    @wraps(test)
    def twin(**fixtures):
        trio.run(partial(test, **fixtures))

    test.__globals__[f"{test.__name__}_on_trio"] = twin
    return test


def dcop(*arguments, **options):
    """Only a new interpreter takes heed of options such as an environment."""
    if options.keys() <= {"cwd"}:
        with closing(Fork(arguments, **options)) as fork:
            outputs = fork.communicate(timeout=120)
            return subprocess.CompletedProcess(arguments, fork.returncode, *outputs)
    command = [*DCOP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def with_a_slip(read, message):
    """A reader of files that must be refused with that message, and open as written with it."""

    def read_twice(*content, **options):
        with pytest.raises(InputError, match=f"(?s)(?:{message}).*--as-written"):
            read(*content, **options)
        with pytest.warns(DcopWarning) as caught:
            problem = read(*content, **options, as_written=True)
        assert any(re.search(message, str(warning.message)) for warning in caught)
        return problem

    return read_twice


def records(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def traced(tmp_path, problem, algorithm, **options):
    path = tmp_path / "trace.jsonl"
    return solve_sync(problem, algorithm, trace=path, **options), records(path)


def sends(trace, kind):
    return [record for record in trace if record["event"] == "send" and record["type"] == kind]


def notes(trace, what):
    return [record for record in trace if record["event"] == "note" and record["what"] == what]


def assignments(problem):
    for values in product(*(variable.domain for variable in problem.variables.values())):
        yield dict(zip(problem.variables, values, strict=True))


def all_costs(problem):
    return [problem.cost(assignment) for assignment in assignments(problem)]


def binary_problem(names, **functions):
    """Variables of values 0 and 1; each function's name spells its scope."""
    problem = Problem()
    for name in names:
        problem.add_variable(name, [0, 1])
    for name, costs in functions.items():
        problem.add_function(name, list(name), costs)
    return problem


def untimed(result):
    return result.model_dump(exclude={"metrics": {"seconds"}})
