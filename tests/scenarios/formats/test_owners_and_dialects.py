import re
import subprocess

import pytest
from helpers import DCOP, all_costs, with_a_slip
from samples import ADCOP, TWO_COSTS

from dcop_runtime import DcopWarning, InputError, evaluate, load

YAML = """objective: min
domains: {d: {values: [0, 1]}}
variables: {x: {domain: d}, y: {domain: d}}
constraints: {}
"""


def test_each_end_of_an_asymmetric_constraint_owns_its_costs(read):
    problem = read(ADCOP.format("ADCOP", TWO_COSTS))
    assert all_costs(problem) == [10, 7, 7, float("inf")]
    assert evaluate(problem, {"x": 1, "y": 1}).owners == {"p": 1, "q": 9}
    with pytest.raises(InputError, match='needs type="ADCOP"'):
        read(ADCOP.format("DCOP", TWO_COSTS))


def test_a_missing_bracket_is_read_as_frodo_reads_it(read):
    function = """<function name="R"><parameters>int A int B</parameters>
    <functional>if(or(gt(A,B), eq(B,2), 17, 4)</functional></function>"""
    with pytest.warns(DcopWarning, match=r"line 4: a `\)` is missing"):
        assert all_costs(read(ADCOP.format("", function))) == [4, 17, 17, 17]


@pytest.mark.parametrize(
    ("text", "owners"),
    [
        ("agents: {a: {variables: [x, y]}, b: {capacity: 3}}", "aa"),
        ("agents: [a, b]\ndistribution: {a: [x], b: [y]}", "ab"),
        ("hosting_costs: {a: {default: 9, computations: {x: 0, y: 1}}}", "ay"),
        ("hosting_costs: {default: 9, a: {computations: {y: 0}}}", "xa"),
        ("hosting_costs: {a: {default: 0, computations: {x: 0}}}", "xy"),
    ],
)
def test_owners_wherever_pydcop_states_them(read, text, owners):
    assert [variable.owner for variable in read(YAML + text).variables.values()] == list(owners)


def test_where_two_places_disagree_it_says_so(read):
    problem = with_a_slip(read, "line 5: 'x' is with 'b', not 'a': `agents`")(
        YAML + "agents: {a: {variables: [x]}}\ndistribution: {b: [x]}"
    )
    assert problem.variables["x"].owner == "b"


def run(folder, *arguments):
    return subprocess.run([*DCOP, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_report_gives_each_owners_cost(tmp_path):
    (tmp_path / "p.xml").write_text(ADCOP.format("ADCOP", TWO_COSTS))
    assert re.search(r"Owner +Cost\np +4\nq +3\n$", run(tmp_path, "solve", "p.xml").stdout)


def test_several_files_are_one_problem_that_replays(tmp_path):
    (tmp_path / "a.yaml").write_text(YAML + "agents: [p]")
    more = "constraints: {c: {type: intention, function: 2 - x - y}}\nagents: {q: {variables: [x]}}"
    (tmp_path / "b.yaml").write_text(more)
    problem = load(tmp_path / "a.yaml", tmp_path / "b.yaml")
    assert (all_costs(problem), problem.variables["x"].owner) == ([2, 1, 1, 0], "q")
    assert run(tmp_path, "solve", "a.yaml", "b.yaml", "--trace", "t.jsonl").returncode == 0
    assert run(tmp_path, "trace", "replay", "t.jsonl").returncode == 0
    (tmp_path / "b.yaml").write_text(more.replace("2 -", "3 -"))
    assert "are not those of t.jsonl" in run(tmp_path, "trace", "replay", "t.jsonl").stderr


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("variables:\n  x: {domain: d}", r"line 2 of \S*b: 'x' is given twice.*line 3 of \S*a$"),
        ("objective: max", r"line 1 of \S*b: `objective` differs from the one on line 1 of \S*a$"),
        ("constraints:\n  c: {type: intention, function: z}", r"line 2 of \S*b: constraint 'c'"),
        ("p cnf 1 1\n1 0", "b: it is maxsat, and only scenario files"),
    ],
)
def test_an_error_among_several_files_gives_its_places(tmp_path, more, message):
    (tmp_path / "a").write_text(YAML)
    (tmp_path / "b").write_text(more)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a", tmp_path / "b")


def test_a_variable_that_is_free_for_two_agents_stays_its_own(read):
    costs = "hosting_costs: {default: 9, a: {computations: {x: 0}}, b: {computations: {x: 0}}}"
    with pytest.warns(DcopWarning, match="variable 'x': it is free for several agents"):
        assert read(YAML + costs).variables["x"].owner == "x"


def test_a_lower_bound_means_nothing_when_minimising(read):
    assert (
        with_a_slip(read, "line 5: a `lower_bound` is only for max")(
            YAML + "lower_bound: 3"
        ).lower_bound
        is None
    )
