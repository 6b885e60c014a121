"""What Max-Sum is charged for a pair that has no table."""

from dcop_runtime import Problem, solve_sync


def test_a_large_pair_that_must_differ_is_charged_its_values_and_not_its_cells():
    problem = Problem()
    for name, size, initial in (("a", 40, 0), ("b", 50, 1)):
        problem.add_variable(name, range(size), initial_value=initial)
        problem.add_function(name, [name], [1 if v == initial else 9 for v in range(size)])
    problem.add_constraint("differ", ["a", "b"], "alldifferent")
    metrics = solve_sync(problem, "max-sum", params={"cycles": 3}).metrics
    # They copy their unary costs, and each reads 40 + 50 in each cycle. They start at the optimum
    # and stay, so the three functions are looked up once.
    assert metrics.constraint_checks == (40 + 50) + 2 * 3 * (40 + 50) + 3
