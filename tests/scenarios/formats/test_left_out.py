"""Nothing in a file that could change the plan is left out, unless it is read as written."""

import json
import math

import pytest
from helpers import all_costs, dcop, with_a_slip
from samples import UAI

from dcop_runtime import DcopWarning, InputError, load

START = """objective: min
domains: {d: {values: [0, 1, 2, 3]}}
variables: {a: {domain: d, cost_function: 3 - a}, b: {domain: d}}
"""
TANK = "type: sequence, variables: [a, b], start: 0, step: state + value"


def rule(text):
    return f"{START}constraints:\n  c: {{{text}}}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "constraint: {}", "line 4: the key 'constraint' is unknown; did you mean"),
        (rule("type: sum, terms: [a], at_least: 1, atmost: 2"), "did you mean 'at_most'"),
        (rule("type: intention, function: a, at_most: 2"), "`intention` has no key 'at_most'"),
        (rule("type: alldifferent, variables: [a, b], cost: 5"), "has no key 'cost'"),
        (rule("type: sum, terms: [a], variables: [b], at_most: 1"), "has no key 'variables'"),
        (rule("type: sum, terms: [a], at_most: 1, parties: [x]"), "only for a party's part"),
        (START + "hosts: [a]", "only for a party's part"),
        *(
            (rule(f"type: sum, terms: [a], at_most: 2, {key}: {empty}"), f"`{key}` is empty")
            for key in ("at_least", "cost", "owner", "parties")
            for empty in ("", "null")
        ),
        (rule("type: resource, tasks: {a: 1, b: 1}, capacity: "), "`capacity` is empty"),
        (rule("type: peak, sums: [[a], ~], at_most: 2"), "one of its `sums` is empty"),
        (rule(f"{TANK}, accept: "), "`accept` is empty"),
        (START + "upper_bound:", "`upper_bound` is empty"),
        (START.replace("3 - a", "") + "constraints: {}", "`cost_function` is empty"),
        (START.replace(", cost_function: 3 - a", ""), "no constraints; is it cut off"),
        (rule(f"{TANK}, accept: 4"), "`accept` does not name `state`"),
        (rule(f"{TANK}, accept: [4-6]"), "'4-6' is text"),
        (rule(f"{TANK}, accept: [4 5 6]"), "'4 5 6' is one value"),
        (
            rule("type: sequence, variables: [a], start: s, moves: [[s, 0, end]], accept: [End]"),
            "'End', which no move leads to",
        ),
        (rule(f"{TANK} if 0.1 * (state + value) <= 0.3 else None"), "rounding of floats"),
        (rule("type: sum, terms: [a], cost: 0 if 0.1 * total <= 0.3 else 9"), "rounding of floats"),
        (rule("type: peak, sums: [[a]], cost: int(0.1 * peak > 0.3)"), "rounding of floats"),
        (START + "distribution_hints: {must_host: {p: [A]}}", "'A' in `must_host`"),
        (START + "distribution: {p: [A]}", "'A' in `distribution`"),
        (START + "distribution: [a, b]", "`distribution` gives no owners"),
        (START.replace("0, 1, 2, 3", "yes, no").replace("3 - a", "1"), "yes is text"),
        ("p 1 2 1 9\n2\n1 0 0 1\n0 5\n1 0 0 1\n1 7\n", "more follows the header's 1 functions"),
        ("MARKOV\n1\n2\n1\n1 0\n2\n0.9 0.1\n2\n0.1 0.9\n", "more follows the header's 1"),
        ("{{p <9.0} [x 2] [f {[x] [0.14 0.11]}]}", "'0.14': CFN cuts a cost"),
        (
            '<instance><presentation maximze="true"/><domain name="d">0 1</domain>'
            '<variable name="x" domain="d"/></instance>',
            "'maximze' is unknown; did you mean 'maximize'",
        ),
    ],
)
def test_it_is_refused_and_opens_as_written(read, text, message):
    assert with_a_slip(read, message)(text).variables


def test_an_empty_limit_in_one_of_several_files(tmp_path):
    (tmp_path / "a.yaml").write_text(START)
    (tmp_path / "b.yaml").write_text("upper_bound:\n")
    with_a_slip(load, "`upper_bound` is empty")(tmp_path / "a.yaml", tmp_path / "b.yaml")


def test_a_misspelt_key_is_named_beside_the_error_that_it_leads_to(read):
    with pytest.raises(InputError, match=r"it has no `terms`\. Also: line 5: the key 'term'"):
        read(rule("type: sum, term: [a], at_most: 1"))


def test_accept_takes_a_range(read):
    costs = all_costs(read(rule(f"{TANK}, accept: [4 .. 6]")))
    assert [cost < math.inf for cost in costs] == [a + b >= 4 for a in range(4) for b in range(4)]


def test_off_among_other_labels_is_one_more_but_is_never_false(read):
    text = START.replace("0, 1, 2, 3", "off, day")
    with pytest.warns(DcopWarning, match="off is text"):
        assert all_costs(read(text.replace("3 - a", "int(a == 'off')"))) == [1, 1, 0, 0]
    with pytest.raises(InputError, match="compared with False"):
        read(text.replace("3 - a", "int(a == False)"))


def test_evidence_with_the_models_whole_name_comes_first(read, tmp_path):
    (tmp_path / "m.evid").write_text("1 0 0")
    (tmp_path / "m.uai.evid").write_text("1 0 1")
    with pytest.warns(DcopWarning, match="the evidence in m.uai.evid"):
        read(UAI, "m.uai")


def test_every_command_refuses_a_slip_and_takes_as_written(tmp_path):
    (tmp_path / "p.yaml").write_text(rule("type: sum, terms: [a], at_least: 1, atmost: 2"))
    (tmp_path / "plan.json").write_text(json.dumps({"a": 1, "b": 1}))
    for command, *more in (
        *(["solve"], ["inspect"], ["explain"], ["evaluate", "plan.json"]),
        *(["report", "plan.json", "-o", "p.html"], ["convert", "q.yaml"]),
        ["split", "--plain", "-o", "parts"],
    ):
        refused = dcop(command, "p.yaml", *more, cwd=tmp_path)
        assert (refused.returncode, "--as-written" in refused.stderr) == (2, True), command
        done = dcop(command, "p.yaml", *more, "--as-written", cwd=tmp_path)
        assert (done.returncode, "warning: " in done.stderr) == (0, True), command
    done = dcop("pydcop", "solve", "--algo", "dpop", "p.yaml", cwd=tmp_path)
    assert (done.returncode, "'atmost' is unknown" in done.stderr) == (0, True)
