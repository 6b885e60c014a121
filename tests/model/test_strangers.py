"""An owner with no variable is refused only if its name is nearly a real owner's."""

import pytest

from dcop_runtime import Problem
from dcop_runtime.model.problem.owner_slips import owner_slips

REAL = ["north", "northeast", "Zürich", "bob", "siteA", "bay_a", "agent1", "a1", "a2", "a1_11"]


def strangers_with(owner):
    problem = Problem()
    for number, real in enumerate(REAL):
        problem.add_variable(f"x{number}", [0], owner=real)
    problem.add_function("toll", ["x0"], [1], owner=owner)
    return owner_slips(problem)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "north") for typed in ("nroth", "North", " north", "nort", "norrth", "morth")),
        ("north east", "northeast"),
        ("Zurich", "Zürich"),
        ("bbo", "bob"),
        ("agnet1", "agent1"),
        ("agent_01", "agent1"),
        ("A2", "a2"),
    ],
)
def test_a_near_miss(typed, meant):
    sentence = f"its owner {typed!r} has no variable; did you mean {meant!r}?"
    assert strangers_with(typed) == {"toll": sentence}


@pytest.mark.parametrize(
    "owner",
    [
        None,
        "north",
        "south",
        "northwest",
        "city",
        "siteB",
        "bay_b",
        "agent12",
        "a12",
        "b1",
        "a11_1",
    ],
)
def test_an_owner_that_may_be_meant(owner):
    assert strangers_with(owner) == {}
