"""Resources, peaks and sequences in parts, plain and private."""

import os
import re
import warnings

import pytest
from compound_cases import KINDS, case_of
from private_runs import plan_of, private_parts, run_parts

from dcop_runtime import DcopWarning, Problem, split

SEEDS = range(int(os.environ.get("COMPOUND_SEEDS", "4")))

pytestmark = pytest.mark.filterwarnings("ignore::dcop_runtime.DcopWarning")


def parts_of(case, folder, private):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DcopWarning)
        return split(case.problem, folder, private=private, accept_leaks=True)


def unspelled(plan):
    return {name: None if value == "None" else value for name, value in plan.items()}


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("kind", KINDS)
async def test_parties_find_the_optimum_and_keep_it_as_a_start(tmp_path, broker, kind, private):
    for seed in SEEDS:
        case = case_of(kind, seed)
        parts, best = parts_of(case, tmp_path / str(seed), private), case.best()
        search = ("market", {"cycles": 200}) if private else ("dpop", {})
        whole, *own = await run_parts(broker.url, parts, search[0], params=search[1], latency=0)
        assert whole.cost == best, seed
        if best is None:
            continue
        plan = plan_of(own)
        assert plan.keys() == case.problem.variables.keys()
        assert case.cost(unspelled(plan)) == best
        assert case.sign * whole.bound <= case.sign * best
        starts = dict(zip(parts, own, strict=True))
        again, *_ = await run_parts(
            broker.url,
            parts,
            "anneal",
            params={"cycles": 0, "copies": 1},
            joining=lambda part, starts=starts: {"start_from": starts[part].assignment},
        )
        assert again.cost == best, seed


def workshop():
    problem = Problem()
    for name, length in (("north", 713), ("south", 829), ("west", 947)):
        problem.add_variable(f"job_{name}", [0, 1000, 2000], owner=name)
        problem.add_function(f"late_{name}", [f"job_{name}"], [0, length, 2 * length])
    lengths = {"job_north": 713, "job_south": 829, "job_west": 947}
    problem.add_resource("oven", lengths)
    problem.add_peak("end", [{job: 1} for job in lengths], cost=lambda peak: 2 * peak)
    return problem


def test_a_private_part_has_only_its_own_tasks_and_terms(tmp_path):
    north = private_parts(workshop(), tmp_path)[0].read_text().partition("\nname:")[2]
    assert "tasks: {job_north: 713}" in north
    assert not any(secret in north for secret in ("job_south", "job_west", "829", "947"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2000: 4000", "2000: 5000"),
        ("capacity: 1", "capacity: 2"),
        ("times: [0, ", "times: [0, 500, "),
    ],
)
async def test_parts_that_state_the_rule_differently_are_refused(tmp_path, broker, old, new):
    parts = private_parts(workshop(), tmp_path)
    text = parts[1].read_text()
    assert old in text
    parts[1].write_text(text.replace(old, new))
    whole, *_ = await run_parts(broker.url, parts, "market")
    assert re.search(r"(disagree about|shares the sum) .*'(end|oven)\[", whole)
