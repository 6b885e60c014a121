from middling import middling

from dcop_runtime import generate, solve_sync


def test_a_region_that_holds_everything_is_solved_in_one_round():
    for seed in range(9):
        problem, optimum = middling(seed)
        result = solve_sync(problem, "lns", params={"cycles": 1, "max_tuples": 3**9})
        assert result.cost == optimum, seed


def test_regions_keep_within_max_tuples_and_improve_on_single_moves():
    problem = generate("ising", rows=6, columns=6)
    result = solve_sync(problem, "lns", params={"cycles": 30, "max_tuples": 16})
    assert result.metrics.peak_tuples == 16
    assert result.cost < solve_sync(problem, "mgm").cost
