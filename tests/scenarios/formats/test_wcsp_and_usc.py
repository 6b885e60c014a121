import math

import pytest
from helpers import all_costs

from dcop_runtime import InputError

USC = """AGENT 1
VARIABLE 0 1 2 999
variable 1 2 2
CONSTRAINT 0 1 7
NOGOOD 0 0
CONSTRAINT 1 0
NOGOOD 1 1
CONSTRAINT 0 1 50
F 1 0 3
"""


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("p 2 2 2 9 2 2 0 1 0 2 0\n1 0 2 0 0 9 1\n0 2.5", [math.inf, 1, 3.5, 1]),
        ("p 2 2 2 99\n2 2\n-1 0 5 1\n1 0\n1 1 7 -1", [10, 5, 5, 0]),
        ("p 1 2 1 99\n2\n2 0 0 0 2\n1 1 4\n0 1 8", [0, 4]),
        ("p 3 2 1 99\n2 2 1\n3 0 1 2 -1 salldiff var 3", [6, 3, 3, 3]),
        ("p 2 2 1 9\n2 2\n2 0 1 -1 salldiff var 9", [math.inf, 0, 0, math.inf]),
        (f"p 1 2 1 {2**63 - 1}\n2\n1 0 {2**63 - 1} 1\n1 5", [math.inf, 5]),
    ],
)
def test_wcsp_forms(read, text, costs):
    assert all_costs(read(text)) == costs


def test_usc_forms(read):
    problem = read(USC)
    assert all_costs(problem) == [7, 0, 3, 1]
    assert [variable.owner for variable in problem.variables.values()] == ["1", "2"]
    assert (problem.objective, read(USC, objective="max").objective) == ("min", "max")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p 1 2 1 9\n2\n1 0 0 2\n0 1", "line 4: function 0: .*cut off"),
        ("p 1 2 1 9\n2\n1 0 0 1\n2 1", "line 4: .*outside its domain"),
        ("p 1 2 1 9\n2\n1 1 0 0", "variable 1 is not declared"),
        ("p 1 2 1 9\n2\n1 0 0 -1", "no shared table 1"),
        ("p 1 2 1 9\n2\n1 0 -1 sregular 1 1", "'sregular' is not supported"),
        ("p 1 2 1 9\n-2", "interval variable"),
        (USC + "G 0 0 1", "line 10: G lines"),
        (USC + "CONSTRAINT 1 1 2 0", "four numbers"),
        (USC + "CONSTRAINT 0 5", "'5' is not declared"),
        (USC + "F 0 2 1", "outside its domain"),
        (USC + "F 0 1", "F a b cost"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def long_table(*changes):
    lines = [f"{a} {b} {3 * a + b}" for a in range(4) for b in range(3)][:-1]
    for line, text in changes:
        lines[line] = text
    return "\n".join(["t 2 4 2 9", "4 3", "2 0 1 7 11", *lines, "1 0 0 0"])


@pytest.mark.parametrize("changes", [(), [(2, "0 2 2.0")], [(2, "# a remark\n0 2\n2")]])
def test_a_long_table_reads_alike_at_once_and_word_by_word(read, changes):
    assert all_costs(read(long_table(*changes))) == [*range(9), math.inf, math.inf, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [("0 3 1", "outside its domain"), ("0 0 1", "twice"), ("0 2 -1", "negative")],
)
def test_a_fault_in_a_long_table_has_its_line(read, text, message):
    with pytest.raises(InputError, match=f"line 6: function 0: .*{message}"):
        read(long_table((2, text)))
