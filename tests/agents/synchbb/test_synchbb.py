from helpers import binary_problem, sends, traced

from dcop_runtime import Problem, solve_sync


def test_declared_order_walks_the_values_as_listed(tmp_path):
    problem = binary_problem("xy", xy=[[5, 3], [4, 1]])
    result, trace = traced(tmp_path, problem, "synchbb", params={"order": "declared"})
    assert [(r["from"], r["type"], r["payload"]) for r in trace if r["event"] == "send"] == [
        ("x", "PATH", {"assignment": {"x": 0}, "cost": 0, "ub": "inf"}),
        ("y", "BACKTRACK", {"ub": 3}),
        ("x", "PATH", {"assignment": {"x": 1}, "cost": 0, "ub": 3}),
        ("y", "BACKTRACK", {"ub": 1}),
        ("x", "STOP", {}),
    ]
    assert (result.cost, result.metrics.nccc) == (1, 4)


def test_the_cheapest_value_goes_first(tmp_path):
    _, trace = traced(tmp_path, binary_problem("xy", x=[9, 0], xy=[[0, 0], [1, 1]]), "synchbb")
    assert [path["payload"]["assignment"] for path in sends(trace, "PATH")] == [{"x": 1}]


def test_disconnected_parts_run_side_by_side():
    costs = [[5, 3], [4, 1]]
    metrics = solve_sync(binary_problem("abcd", ab=costs, cd=costs), "synchbb").metrics
    assert (metrics.constraint_checks, metrics.nccc) == (8, 4)


def test_a_wide_alldifferent_is_searched_without_a_table():
    problem = Problem()
    for number in range(40):
        problem.add_variable(f"x{number}", range(40))
    problem.add_constraint("all", list(problem.variables), "alldifferent")
    result = solve_sync(problem, "synchbb")
    assert result.status == "optimal"
    assert len(set(result.assignment.values())) == 40
