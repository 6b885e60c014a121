"""An expression is refused where Python's meaning is unlikely to be the writer's."""

from math import inf

import pytest
from helpers import all_costs, with_a_slip

from dcop_runtime import InputError

TIMES, COLOURS, NUMBERS = "[8:00, 11:00]", "[R, G, B]", "[0, 1, 2]"


def scenario(function, values, more=""):
    body = "".join(f"      {line}\n" for line in function.split("\n"))
    return f"""objective: min
domains: {{d: {{values: {values}}}, bit: {{values: [0, 1]}}}}
variables: {{a: {{domain: d}}, b: {{domain: d}}}}
external_variables: {{now: {{domain: d, initial_value: {values[1:].partition(",")[0]}}}}}
constraints:
  rule:
    type: intention
    function: |
{body}    {more}
"""


def by_python(function, problem):
    body = function if "return" in function else f"return {function}"
    names = {"inf": inf}
    exec("def cost(a, b, now):\n " + body.replace("\n", "\n "), names)
    values = problem.variables["a"].domain
    return [names["cost"](a, b, values[0]) for a in values for b in values]


def read_as_written(read, function, values, message, **options):
    problem = with_a_slip(read, f"line 8: constraint 'rule': .*{message}")(
        scenario(function, values), **options
    )
    assert all_costs(problem) == by_python(function, problem)


@pytest.mark.parametrize("allow_code", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        "0 if a < b else inf",
        "int(a >= now)",
        "int('08:00' <= a <= '12:00')",
        "int(max(a, b) == a)",
        "int(min([a, b]) == a)",
        "int(sorted({a, b})[0] == a)",
        "int((a, 1) > (b, 0))",
        "int([a, b][0] > (b if a == b else a))",
        "if a != b:\n  t = a\nelse:\n  t = ''\nreturn int(t > '11:00')",
        "first, second = a, b\nreturn int(first > second)",
        "late = 0\nfor t in [a, b]:\n  late += t > '9:00'\nreturn late",
        "sum(x < y for x, y in zip([a, b], [b, a]))",
        "sum(n * (t < b) for n, t in enumerate([a, b]))",
        "due = {'8:00': '9:00', '11:00': '12:00'}\nreturn int(due[a] < due[b])",
        "int(max({a: 1, b: 2}) == a)",
    ],
)
def test_times_that_are_put_in_order(read, function, allow_code):
    read_as_written(read, function, TIMES, "look like times", allow_code=allow_code)


@pytest.mark.parametrize(
    ("function", "values", "kind"),
    [
        ("int(a < b)", "[9am, 1pm]", "times"),
        ("int(a < '9:00')", "[08:00, 11:00]", "times"),
        ("int(a < b)", "[2031-3-4, 2031-10-1]", "dates"),
        ("int(a < b)", "['9', '10']", "numbers"),
        ("int(str(a) < str(b))", "[9, 10]", "numbers"),
        ("int(['9:00', '10:00'][a] < '9:30')", "[0, 1]", "times"),
    ],
)
def test_other_text_that_is_put_in_order(read, function, values, kind):
    read_as_written(read, function, values, f"look like {kind}")


def test_times_in_a_partial_function_and_in_a_variables_cost(read):
    problem = with_a_slip(read, "line 8: .*look like times")(
        scenario("int(a < b)", TIMES, "partial: {b: 11:00}")
    )
    assert all_costs(problem) == [0] * 4
    text = scenario("0", TIMES).replace("d}, b", "d, cost_function: int(a < now)}, b")
    assert all_costs(
        with_a_slip(read, "line 3: `cost_function` of 'a': .*look like times")(text)
    ) == [0, 0, 1, 1]


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
@pytest.mark.parametrize(
    ("function", "values", "message"),
    [
        ("0 if a == 'R' or 'G' else 9", COLOURS, "alone beside `or`"),
        ("0 if a != 'R' and 'G' else 9", COLOURS, "alone beside `and`"),
        ("0 if not a == 'R' or 'G' else 9", COLOURS, "alone beside `or`"),
        ("0 if 'G' or a == 'R' else 9", COLOURS, "alone beside `or`"),
        ("0 if a == ('R' or 'G') else 9", COLOURS, "alone beside `or`"),
        ("0 if a == 1 or 0 else 9", NUMBERS, "alone beside `or`"),
        ("5 * (a == 1 or 2)", NUMBERS, "alone beside `or`"),
        ("5 * (a != 1 and 2)", NUMBERS, "alone beside `and`"),
        ("int(a or b == 1)", "[1, 2]", "variable stands alone"),
        ("0 if a and b == 'R' else 9", COLOURS, "variable stands alone"),
        ("0 if a != 'R' or a != 'G' else 9", COLOURS, "`or` is always true"),
        ("0 if a == 'R' and a == 'G' else 9", COLOURS, "`and` is never true"),
        ("0 if a == ['R', 'G'] else 9", COLOURS, "whole list"),
        ("0 if a in ('dark red') else 9", "[red, dark red]", "part of that text"),
        ("0 if a not in ('R') else 9", COLOURS, "part of that text"),
        ("0 if a == 1 & b == 2 else 7", NUMBERS, "`&` is bitwise"),
        ("0 if a < 1 | b != 2 else 7", NUMBERS, "`[|]` is bitwise"),
        ("0 if (a == 1) & b == 2 else 7", NUMBERS, "`&` is bitwise"),
        ("0 if a == 2 & (b == 2) else 7", NUMBERS, "`&` is bitwise"),
        ("0 if a == 1 | 2 else 7", NUMBERS, "`[|]` is bitwise"),
        ("0 if ~(a == 1) else 7", NUMBERS, "write `not`"),
        ("0 if a is 'R' else 4", COLOURS, "same object"),
        ("0 if a is not b else 4", COLOURS, "same object"),
        ("0 if a is True else 4", NUMBERS, "same object"),
        ("0 if a / 10 + b / 10 == 0.3 else inf", NUMBERS, "rounding of floats"),
        ("0 if a + b <= 0.3 else inf", "[0.1, 0.2]", "rounding of floats"),
        ("0 if a + b - 0.3 == 0 else inf", "[0.1, 0.2]", "rounding of floats"),
        ("int(a * 100)", "[0.29, 0.5]", "rounding of floats"),
    ],
)
def test_conditions_that_say_something_else(read, function, values, message):
    read_as_written(read, function, values, message)


@pytest.mark.parametrize(
    ("function", "values", "message"),
    [
        ("0 if 'r' in (a, b) else inf", COLOURS, "compared with 'r'"),
        ("0 if (a, b) == ('r', 'G') else inf", COLOURS, "compared with 'r'"),
        ("0 if (a, b) in [('R', 'G'), ('G', 'b')] else inf", COLOURS, "compared with 'b'"),
        ("0 if any(v == 'r' for v in [a, b]) else inf", COLOURS, "compared with 'r'"),
        ("a // 0.1 + b", "[0.2, 0.3]", "rounding of floats"),
        ("0 if (0.1 * a + 0.1 * b) % 0.1 == 0 else inf", NUMBERS, "rounding of floats"),
        ("0 if 0.1 * a + 0.1 * b in (0.3, 0.5) else inf", NUMBERS, "rounding of floats"),
        ("inf if 0.1 * a + 0.1 * b - 0.3 else 0", NUMBERS, "rounding of floats"),
    ],
)
def test_the_same_slips_in_other_forms(read, function, values, message):
    read_as_written(read, function, values, message)


def sequence(step, accept):
    return f"""objective: min
domains: {{d: {{values: [0, 1]}}}}
variables: {{a: {{domain: d}}, b: {{domain: d}}}}
constraints:
  rule: {{type: sequence, variables: [a, b], start: idle, step: "{step}", accept: {accept}}}
"""


@pytest.mark.parametrize("accept", ["state == 'idle'", "[idle]", "[idle, done]"])
def test_a_sequences_states_may_be_text(read, accept):
    step = "'busy' if value and state != 'busy' else 'idle'"
    assert all_costs(read(sequence(step, accept))) == [0, inf, 0, 0]


@pytest.mark.parametrize(
    ("step", "accept", "message"),
    [
        ("'busy' if value else 'idle'", "[Idle]", "no state is 'Idle'; did you mean 'idle'"),
        ("'busy' if value else 'idle'", "state == 'idel'", "did you mean 'idle'"),
        ("'busy' if state == 'Idle' else state", "[busy]", "did you mean 'idle'"),
        ("value", "['1']", "no state is '1'"),
        ("value", "0 if state == 1 else inf", "it is a condition"),
    ],
)
def test_a_state_that_is_misspelt_and_an_accept_that_is_a_cost(read, step, accept, message):
    text = sequence(step, accept)
    with pytest.raises(InputError, match=message):
        read(text.replace("start: idle", "start: 0") if step == "value" else text)


def test_a_slip_that_makes_an_expression_fail_is_named(read):
    with pytest.raises(InputError, match=r"TypeError.*`&` is bitwise"):
        read(scenario("0 if a == 'R' & b == 'G' else 1", COLOURS))


@pytest.mark.parametrize(
    ("function", "values"),
    [
        ("int(a < b)", "[08:00, 11:00]"),
        ("int(a < b)", "[2030-12-31, 2031-03-04]"),
        ("int(a < b)", COLOURS),
        ("int(a != b)", TIMES),
        ("int(int(a) < int(b))", "['9', '10']"),
        ("int(max(a, b, key=int) == a)", "['9', '10']"),
        ("hour = {'8:00': 8, '11:00': 11}\nreturn int(hour[a] < hour[b])", TIMES),
        ("a = int(a[:-3])\nreturn int(a < 9)", TIMES),
        ("max(fee for t, fee in [('8:00', 3), ('11:00', 5)] if t == a)", TIMES),
        ("min(5 * (a == '8:00'), 3 if b == '11:00' else 0)", TIMES),
        ("0 if a == 'R' or a == 'G' else 9", COLOURS),
        ("0 if not a == 'R' else 9", COLOURS),
        ("0 if a in 'RG' else 9", COLOURS),
        ("a == b and 5 or 0", NUMBERS),
        ("a != 1 and 5 or 2", NUMBERS),
        ("a == b and 5", NUMBERS),
        ("a or 5", NUMBERS),
        ("0 if a and b == 1 else 9", NUMBERS),
        ("0 if (a == 1) & ~(b == 2) else 7", NUMBERS),
        ("0 if 0 < (a & b) < 2 else 7", NUMBERS),
        ("0 if a & 1 == 1 else 7", NUMBERS),
        ("0 if a is True or b is None else 4", "[false, true]"),
        ("a % 0.5 + b // 0.25", "[0.5, 0.75]"),
        ("0 if 'R' in (a, b) and any(v == 'G' for v in [a, b]) else 9", COLOURS),
        ("0 if a / 3 + b / 3 == 1 else inf", NUMBERS),
        ("0 if abs(a + b - 0.3) < 1e-9 else inf", "[0.1, 0.2]"),
    ],
)
def test_what_is_meant_gets_no_warning(read, function, values):
    problem = read(scenario(function, values))
    assert all_costs(problem) == by_python(function, problem)
