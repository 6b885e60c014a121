from math import inf

import pytest
from helpers import all_costs, with_a_slip
from samples import DIMACS, XCSP

from dcop_runtime import DcopWarning, InputError


def instance(reference, parameters="", scope="X1.1 Y"):
    inner = f"<parameters>{parameters}</parameters>" if parameters else ""
    return XCSP.format(
        f'<constraint name="c" scope="{scope}" reference="{reference}">{inner}</constraint>'
    )


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        (instance("soft"), [1, 1, 5, 1, inf, 1, 1, 1, inf]),
        (instance("soft", scope="Y Y"), [1, inf, inf] * 3),
        (instance("yes"), [inf, inf, inf, inf, inf, 0, inf, 0, inf]),
        (instance("no"), [0, 0, 0, 0, 0, inf, 0, 0, 0]),
        (instance("far", "Y X1.1 2"), [inf, inf, 0, inf, inf, inf, 0, inf, inf]),
        (instance("ratio", "Y 2", "Y"), [-1, 0, 10] * 3),
        (instance("global:allDifferent", "[ X1.1 Y ]"), [inf, 0, 0, 0, inf, 0, 0, 0, inf]),
        (instance("global:allDifferent", "[ Y ]", "Y"), [0] * 9),
        (instance("global:allDifferent", "[ Y 0 ]", "Y"), [0, inf, 0] * 3),
        (instance("global:weightedSum", "[ {2 X1.1} {1 Y} ] <ge/> 2"), [inf] * 5 + [0] * 4),
        (
            instance("no").replace("false", "true").replace("infinity", "-infinity"),
            [0] * 5 + [-inf, 0, 0, 0],
        ),
    ],
    ids=range(11),
)
def test_xcsp_forms(read, text, costs):
    assert all_costs(read(text)) == costs


def test_xcsp_owners_and_a_declared_code_page(read):
    text = instance("no").replace("UTF-8", "windows-1252").replace("north", "Zoë")
    assert [v.owner for v in read(text.encode("cp1252")).variables.values()] == ["Zoë", "Y"]


def test_a_weight_is_not_taken_for_a_variable(read):
    text = instance("global:weightedSum", "[ {2 1} {1 2} ] <ge/> 2", "1 2")
    text = text.replace('"X1.1"', '"1"').replace('"Y"', '"2"')
    assert all_costs(read(text)) == [inf] * 5 + [0] * 4


def test_a_misspelt_element_is_refused(read):
    with_a_slip(read, "line 7: .*did you mean 'constraint'")(XCSP.format("<constrant/>"))


ENTITIES = '<!DOCTYPE i [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>\n<instance>&b;</instance>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (instance("soft")[:-30], "cut off"),
        (instance("soft").replace("false", "true"), "line 14: relation 'soft': .*ambiguous"),
        (instance("soft").replace("5:-1", "5:-7"), "line 14: .*'-7' is outside every domain"),
        (instance("soft").replace("-1..0 2", ""), "line 4: domain 'D': the domain is empty"),
        (instance("soft").replace("-1..0", "0..100000000000"), "limit"),
        (instance("soft", scope="Y Z"), "line 7: constraint 'c': .*'Z' is not declared"),
        (instance("sofft"), "did you mean 'soft'"),
        (instance("ratio"), "at X1.1 = -1, Y = 0: ZeroDivisionError"),
        (instance("far", "Y Z 1"), "'Z' is not declared"),
        (instance("global:cumulative"), "'global:cumulative' is not supported"),
        (instance("far").replace("abs(", "abs(" * 100_000), "nested"),
        (instance("far", "Y 9 1").replace("sub(A, B)", "pow(B, pow(B, B))"), "over the limit"),
        ("<a>" * 100_000, "nesting"),
        (ENTITIES, "line 1: XML entities"),
    ],
    ids=range(14),
)
def test_xcsp_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_dimacs_merges_edges_and_drops_a_loop(read):
    with pytest.warns(DcopWarning, match="line 7: dropped an edge from a node to itself"):
        problem = read(DIMACS + "e 1 1\n", colors=2)
    with_a_slip(read, "line 7 and 1 more: a line of the kind 'n'")(
        DIMACS + "n 1 5\nn 2 5", colors=2
    )
    with_a_slip(read, "line 7: more follows the two ends")(DIMACS + "e 1 2 9\n", colors=2)
    assert list(problem.variables) == ["1", "2", "3"]
    assert all_costs(problem) == [3, 1, 1, 1, 1, 1, 1, 3]


@pytest.mark.parametrize(
    ("text", "colors", "message"),
    [
        (DIMACS, None, "--colors"),
        (DIMACS, 10**5, "cells"),
        (DIMACS + "e 1 4", 2, "line 7: the node 4 is not declared"),
        (DIMACS[:-6], 2, "3 edges of the 4"),
        ("p edge 100000000000 0", 2, "limit"),
    ],
)
def test_dimacs_refusals(read, text, colors, message):
    with pytest.raises(InputError, match=message):
        read(text, colors=colors)
