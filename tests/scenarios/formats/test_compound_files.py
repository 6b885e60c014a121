"""Resources, peaks and sequences as a user writes them in a scenario file."""

import math

import pytest

from dcop_runtime import DcopWarning, InputError, load, save, solve_sync

HEAD = """objective: min
domains:
  d: {values: [0, 1, 2, never]}
  n: {values: [0 .. 3]}
variables: {a: {domain: d}, b: {domain: d}, x: {domain: n}, y: {domain: n}}
external_variables: {fixed: {domain: n, initial_value: 1}}
constraints:
  f: """
PLAN = {"a": 0, "b": 1, "x": 1, "y": 3}


def loaded(tmp_path, constraint):
    (path := tmp_path / "p.yaml").write_text(f"{HEAD}{{{constraint}}}\n")
    return load(path)


@pytest.mark.parametrize(
    ("constraint", "cost"),
    [
        ("type: resource, tasks: {a: 1, b: 2}, absent: never", 0),
        ("type: resource, tasks: {a: 2, b: 2}, absent: never", math.inf),
        ("type: resource, tasks: {x: [3, 1/3], y: [1, 2/3]}", 0),
        ("type: resource, tasks: {x: [3, 2], y: 1}, capacity: 2.5", math.inf),
        ("type: peak, sums: [[x, fixed], {y: 2}], cost: 9 * peak", 54),
        ("type: peak, sums: [{x: 9, a: {never: 1}}, [y]], at_most: 8", math.inf),
        ("type: peak, sums: [[x], [y]], cost: {0: 0, 1: 1, 2: 1, 3: 7}", 7),
        ("type: sequence, variables: [x, y], start: 2, step: state + value, cost: state", 5),
        ("type: sequence, variables: [y, x], start: 0, step: value, accept: state > 1", math.inf),
        ("type: sequence, variables: [a], start: [0, 0], step: '(value, 1)', accept: [[0, 1]]", 0),
        ("type: sequence, variables: [a, b], start: p, moves: [[p, 0, q, 4], [q, 1, q]]", 4),
        ("type: sequence, variables: [b, a], start: p, moves: [[p, 0, q], [q, 1, q]]", math.inf),
    ],
)
def test_it_costs_what_it_says(tmp_path, constraint, cost):
    problem = loaded(tmp_path, constraint)
    assert problem.cost(PLAN) == cost
    save(problem, tmp_path / "again.yaml")
    assert load(tmp_path / "again.yaml").cost(PLAN) == cost
    for ending in ("wcsp", "cfn", "xml"):
        with pytest.warns(DcopWarning):
            save(problem, tmp_path / f"other.{ending}")
        assert solve_sync(load(tmp_path / f"other.{ending}")).status == solve_sync(problem).status


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("type: resource", "it has no `tasks`"),
        ("type: resource, tasks: {a: 1}", "can start at 'never'.*`absent`"),
        ("type: resource, tasks: {x: [1, 2, 3]}", "a length and a demand"),
        ("type: resource, tasks: {x: 1}, at_most: 2", "a resource has no `at_most`"),
        ("type: resource, tasks: {fixed: 1}", "cannot take the external 'fixed'"),
        ("type: peak, sums: [[x]], cost: 2 * total", "'total' is not a declared"),
        ("type: peak, sums: [[x]], cost: -peak", "must not get better"),
        ("type: peak, sums: [[z]], at_most: 1", "'z'"),
        ("type: sequence, variables: [x], start: 0", "either a `step`"),
        ("type: sequence, variables: [x, x], start: 0, step: value", "occurs twice"),
        ("type: sequence, variables: [x], start: 0, step: open(value)", "--allow-code"),
        ("type: sequence, variables: [x], start: 0, step: 1 / value", "the value 0.*division"),
        ("type: sequence, variables: [x], start: 0, moves: [[0, 7, 0]]", "the value '7'"),
        ("type: sequence, variables: [x], start: 0, moves: [[0, 1, 0], [0, 1, 1]]", "two moves"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, constraint, cause):
    with pytest.raises(InputError, match=f"p.yaml.*8.*constraint 'f'.*{cause}"):
        loaded(tmp_path, constraint)


def test_a_key_of_another_type_is_refused(tmp_path):
    with pytest.raises(InputError, match="the type `sum` has no key 'capacity'"):
        loaded(tmp_path, "type: sum, terms: [x], at_most: 1, capacity: 2")
