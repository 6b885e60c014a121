"""`evaluate` and `report` on one party's part, with that party's own values."""

import json
import re

import pytest
from compound_cases import KINDS, case_of
from helpers import dcop
from private_runs import private_parts

from dcop_runtime import DcopWarning, evaluate, generate, load, solve_sync, split
from dcop_runtime.parties.parts.standalone import load_standalone


def share_in(part):
    return load_standalone([str(part)])


def own_values(share, plan):
    return {name: plan[name] for name in share.problem.variables}


def test_the_shares_add_up_to_the_whole(tmp_path):
    problem = generate("charging", depots=3, cars=2)
    plan = solve_sync(problem, "market", params={"cycles": 40}).assignment
    whole, shares = evaluate(problem, plan), [*map(share_in, private_parts(problem, tmp_path))]
    own = {share.party: evaluate(share.problem, own_values(share, plan)) for share in shares}
    assert {party: found.cost for party, found in own.items()} == whole.owners
    feeders = [name for name in whole.totals if name.startswith("feeder")]
    assert any(whole.totals[name] for name in feeders)
    for name in feeders:
        assert sum(found.totals.get(name, 0) for found in own.values()) == whole.totals[name]


@pytest.mark.filterwarnings("ignore:.*left out the costs")
@pytest.mark.parametrize("kind", KINDS)
def test_a_share_of_a_plan_breaks_no_rule(tmp_path, kind):
    for seed in range(6):
        problem = case_of(kind, seed).problem
        if (result := solve_sync(problem)).assignment is None:
            continue
        plan = json.loads(result.model_dump_json())["assignment"]
        for share in map(share_in, private_parts(problem, tmp_path / str(seed))):
            spelled = {k: "None" if v is None else v for k, v in own_values(share, plan).items()}
            assert evaluate(share.problem, spelled).violated == (), seed


def test_a_cost_that_needs_the_values_of_others_is_left_out_with_a_warning(tmp_path):
    split(problem := load("meetings"), tmp_path, private=False)
    with pytest.warns(DcopWarning, match="left out the costs that depend on other parties"):
        share = share_in(tmp_path / "design.yaml")
    own = {name for name, variable in problem.variables.items() if variable.owner == "design"}
    assert share.problem.variables.keys() == own
    assert share.problem.functions.keys() == {
        name for name, function in problem.functions.items() if own.issuperset(function.scope)
    }


def test_the_page_of_a_share_has_both_costs_and_calls_no_share_broken(tmp_path):
    (tmp_path / "ward.yaml").write_text(
        "party: east\nprivate: true\nobjective: min\ndomains: {bit: {values: [0, 1]}}\n"
        "variables: {ann: {domain: bit, cost_function: 3 * ann}}\n"
        "constraints: {cover: {type: sum, terms: [ann], parties: [pool], at_least: 2}}\n"
    )
    result = {"assignment": {"ann": 1}, "cost": 10, "bound": 9, "prices": {"cover": -7}}
    (tmp_path / "own.json").write_text(json.dumps(result))
    done = dcop("report", "ward.yaml", "own.json", "-o", "own.html", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    body = (tmp_path / "own.html").read_text().partition("<body>")[2]
    words = " ".join(re.sub("<.*?>", " ", body).split())
    assert "the share of east Own cost 3 Cost of all 10 Bound when solved 9 Gap 1" in words
    assert "total 1 at least 2 price -7" in words
    assert "broken" not in body
    found = json.loads(dcop("evaluate", "ward.yaml", "own.json", "--json", cwd=tmp_path).stdout)
    assert (found["cost"], found["totals"], found["violated"]) == (3, {"cover": 1}, [])
