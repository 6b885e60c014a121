"""A status, a bound and prices are shown as proven only for the problem that was solved."""

import json

import pytest
from helpers import dcop

from dcop_runtime import Problem, save, solve_sync


def cable(limit=20, powers=(0, 3, 7, 11), wish=11, **bounds):
    problem = Problem(**bounds)
    kw = problem.add_variables("kw", range(3), powers, cost=lambda n, kw: 11 - kw if kw else wish)
    problem.add_sum("cable", kw[:], at_most=limit)
    return problem


def page_of(folder, problem, result):
    save(problem, folder / "p.yaml")
    (folder / "plan.json").write_text(json.dumps(result))
    assert dcop("report", "p.yaml", "plan.json", "-o", "p.html", cwd=folder).returncode == 0
    return (folder / "p.html").read_text()


@pytest.fixture(scope="module")
def result():
    return solve_sync(cable(limit=21)).model_dump(mode="json")


def test_the_same_problem_keeps_its_proof(tmp_path, result):
    page = page_of(tmp_path, cable(limit=21), result)
    assert all(text in page for text in ("<dd>optimal</dd>", "Proven bound"))
    assert 'class="alert"' not in page


@pytest.mark.parametrize(
    "eased", [cable(limit=33), cable(21, wish=-9), cable(21, powers=(0, 3, 7, 11, 12))]
)
def test_an_eased_problem_does_not(tmp_path, result, eased):
    page = page_of(tmp_path, eased, result)
    assert "from another version of this problem" in page
    assert not any(text in page for text in ("optimal", "Proven bound"))


def test_a_result_that_does_not_name_its_problem_is_shown_as_unchecked(tmp_path, result):
    page = page_of(tmp_path, cable(limit=33), result | {"problem_hash": None})
    assert all(text in page for text in ("optimal when solved", "does not say which problem"))
    assert "Proven bound" not in page
