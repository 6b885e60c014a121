"""One job in, one row out. This is what a worker runs."""

import json
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

from dcop_runtime.api import solve_sync
from dcop_runtime.errors import DcopError, DcopWarning
from dcop_runtime.experiments.jobs import Instance, Job
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.problem.compounds import in_parts
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.generators.kinds import generate
from dcop_runtime.scenarios.load import load

Row = dict[str, str]

TEXT_COLUMNS = (
    *("id", "set", "instance", "label", "algorithm", "params", "schedule", "objective"),
    *("status", "stopped_by", "error"),
)
METRICS = (
    *("messages", "messages_between_owners", "cycles", "nccc", "constraint_checks"),
    *("peak_tuples", "deletions", "seconds"),
)
COLUMNS = (
    *("id", "set", "instance", "label", "algorithm", "params", "schedule", "seed"),
    *("variables", "functions", "depth", "objective", "status", "stopped_by", "cost", "bound"),
    *METRICS,
    "error",
)


def run_job(job: Job, files: Mapping[str, bytes] | None = None) -> Row:
    """`files` are the instance's, by name, for a worker that does not share our disk."""
    try:
        problem = _problem(job.instance, files)
        problem.run_defaults = {}  # the plan alone says how to run
        result = solve_sync(
            problem,
            job.algorithm,
            params=job.params,
            schedule=job.schedule,
            seed=job.seed,
            timeout=job.timeout,
        )
    except Exception as error:
        return failed_row(job, error)
    return _row(
        job,
        variables=len(problem.variables),
        functions=len(problem.functions),
        depth=max(map(len, Shape.of(in_parts(problem)).components)),
        objective=problem.objective,
        **result.model_dump(include={"status", "stopped_by", "cost", "bound"}),
        **result.metrics.model_dump(include=set(METRICS)),
    )


def failed_row(job: Job, error: BaseException) -> Row:
    cause = str(error) if isinstance(error, DcopError) else f"{type(error).__name__}: {error}"
    return _row(job, status="failed", error=cause[:1000])


def _row(job: Job, **outcome: object) -> Row:
    cells = {
        **vars(job),
        "id": job.id,
        "set": job.instance.set,
        "instance": job.instance.name,
        "params": json.dumps(job.params) if job.params else "",
        **outcome,
    }
    return {key: "" if cells.get(key) is None else str(cells[key]) for key in COLUMNS}


def _problem(instance: Instance, files: Mapping[str, bytes] | None) -> Problem:
    if instance.generator:
        return generate(instance.generator, **instance.options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DcopWarning)  # once for each run would bury the progress
        if files is None:
            return load(instance.path, **instance.options)
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            return load(Path(folder, Path(instance.path).name), **instance.options)
