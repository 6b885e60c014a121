import gzip
import lzma
import math

import pytest
from helpers import all_costs, with_a_slip

from dcop_runtime import InputError, load

HEAD = """objective: min
domains:
  d: {values: [0 .. 2]}
  c: {values: [R, "light blue"]}
variables:
  x: {domain: d}
  y: {domain: c}
"""


def constraint(body):
    return f"{HEAD}constraints:\n  f: {body}\n"


def table(values, variables="[x, y]"):
    return constraint(f"{{type: extensional, variables: {variables}, {values}}}")


def expression(text):
    body = "".join(f"      {line}\n" for line in text.split("\n"))
    return constraint(f"\n    type: intention\n    function: |\n{body}")


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("(x & 1) ^ 1 | x", [1, 1, 3]),
        ("x * 0.1 * 3", [0, 0.1 * 3, 0.2 * 3]),
        ("2 ** x + (x << 1) + -x % 2", [1, 5, 8]),
        ("round(x / 2) + abs(-x)", [0, 1, 3]),
        ("min(x, 1) + max([x, 1]) + sum((x, 1)) + len({x, 1})", [4, 5, 8]),
        ("pow(x, 5, 7)", [0, 1, 4]),
        ("+(x in (0, 2))", [1, 0, 1]),
        ("math.sqrt(x * x) + floor(pi)", [3, 4, 5]),
        ("inf if x == 0 else .inf if x == 1 else float('inf')", [math.inf] * 3),
        ("1 if x == 0\n  else infinity", [1, math.inf, math.inf]),
        ("a, b = x, 1  # y\na += b\nif a > 2:\n    return 9\nreturn a", [1, 2, 9]),
        ("{0: 5, 1: 6}[x] if x < 2 else len('y.inf')", [5, 6, 5]),
    ],
)
def test_expressions_have_pythons_meaning(read, text, costs):
    problem = read(expression(text))
    assert problem.functions["f"].scope == ("x",)
    assert all_costs(problem)[::2] == costs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / x", "at x = 0: ZeroDivisionError"),
        ("x * inf", "at x = 0: the cost is NaN"),
        ("-inf", "infinitely good"),
        ("xx + 1", "did you mean 'x'"),
        ("open('f')", "--allow-code"),
        ("__import__('os')", "--allow-code"),
        ("x.real", "--allow-code"),
        ("math.__dict__", "--allow-code"),
        ("(lambda: 1)()", "--allow-code"),
        ("sum(range(10**9))", "over the limit"),
        ("a = [1]\nfor i in range(99):\n  a = list(zip(a, a))\nreturn 1", "over the limit"),
        ("while x:\n  pass\nreturn 1", "--allow-code"),
        ("f'{x:999999999}'", "--allow-code"),
        ("'%999999999d' % x", "--allow-code"),
        ("9**9**9", "over the limit"),
        ("pow(9, 9**9)", "over the limit"),
        ("len('a'*10**11)", "over the limit"),
        ("1 << 10**11", "over the limit"),
        ("math.factorial(10**8)", "over the limit"),
        ("round(1, -10**9)", "over the limit"),
        ("a = 'a'\n" + "a += a\n" * 60 + "return 1", "over the limit"),
        ("a = 3\n" + "a = a * a\n" * 60 + "return 1", "over the limit"),
        ("a = 1\n" + "a = (a, a)\n" * 60 + "return len({a})", "over the limit"),
        ("-" * 50_000 + "1", "nested too deeply"),
        ("if x:\n  return 1", "at x = 0: the cost None is not a number"),
        ("1 +", "syntax"),
        ("x == e", "math.e"),
        ("a = [1]\na += [2]\nreturn 1", "in place"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_name_their_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"problem: line 11: constraint 'f': .*{message}"):
        read(expression(text))


def test_code_runs_only_when_allowed(read, tmp_path):
    (tmp_path / "extra.py").write_text("def twice(x):\n    return 2 * x\n")
    text = constraint("{type: intention, source: extra.py, function: source.twice(x)}")
    with pytest.raises(InputError, match="--allow-code"):
        read(text)
    assert all_costs(read(text, allow_code=True))[::2] == [0, 2, 4]
    loop = expression("sum(map(abs, range(x + 1)))")
    assert all_costs(read(loop, allow_code=True))[::2] == [0, 1, 3]


def test_one_expression_over_other_variables_keeps_its_own_scope(read):
    problem = read(
        "objective: min\ndomains: {d: {values: [1, 2]}, e: {values: [5, 7]}}\n"
        "variables: {a: {domain: d}, b: {domain: d}, c: {domain: e}}\nconstraints:\n"
        "  f: {type: intention, function: a - 10 * b}\n"
        "  g: {type: intention, function: b - 10 * a}\n"
        "  h: {type: intention, function: a - 10 * c}\n"
    )
    assert problem.cost({"a": 1, "b": 2, "c": 7}) == (1 - 20) + (2 - 10) + (1 - 70)


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        (table("default: 1, values: {5: 0 R | 2 'light blue'}"), [5, 1, 1, 1, 1, 5]),
        (table("default: 0, values: {5: 0 R, 5: 1 R, .inf: 2 R}"), [5, 0, 5, 0, math.inf, 0]),
        (table("values: {1e9: R, -0.5: light blue}", "y"), [10**9, -0.5] * 3),
        (table("default: 0, values: {3: [[1, light blue]]}"), [0, 0, 0, 3, 0, 0]),
        (table("default: 0, values: {3: 1 1 | 0 2}", "[x, x]"), [0, 0, 3, 3, 0, 0]),
    ],
)
def test_tables(read, text, costs):
    assert all_costs(read(text)) == costs


def test_a_constant_of_math_is_not_taken_for_a_variable(read):
    problem = read(
        "objective: min\ndomains: {d: {values: [1]}}\n"
        "variables: {x: {domain: d}, e: {domain: d}, pi: {domain: d}}\nconstraints:\n"
        "  f: {type: intention, function: ceil(math.e * x)}\n"
        "  g: {type: intention, function: ceil(math.pi * x)}\n"
    )
    assert all_costs(problem) == [3 + 4]


@pytest.mark.parametrize("value", ["1_000", "0x10", "null", "0 ... 3"])
def test_a_value_that_only_looks_like_a_number_is_refused(read, value):
    with_a_slip(read, "line 4: .* is text")(table("default: 0").replace("R", value))


def test_external_variables_are_constants(read):
    problem = read(
        constraint("{type: intention, function: x * z}")
        + "  g: {type: extensional, variables: [z, y], default: 0, values: {7: 2 R, 9: 1 R}}\n"
        + "external_variables: {z: {domain: d, initial_value: 2}}"
    )
    assert list(problem.variables) == ["x", "y"]
    assert all_costs(problem) == [7, 0, 9, 2, 11, 4]


def test_owners_come_from_owner_or_must_host(read):
    hints = "distribution_hints: {must_host: {north: [x, f]}}\nagents: [north]"
    problem = read(constraint("{type: alldifferent, variables: [x, y]}") + hints)
    assert [variable.owner for variable in problem.variables.values()] == ["north", "y"]
    assert problem.functions["f"].owner == "north"


def test_yamls_own_traps_keep_their_written_meaning(read):
    text = (
        "objective: min\ndomains: {d: {values: [no, on, 1e9, 010, 1:30, true, '7']}}\n"
        "variables: {no: {domain: d}}\nconstraints:\n  f:\n    type: extensional\n"
        "    variables: no\n    values: {1: no, 2: on, 3: 1e9, 4: 010, 5: 1:30, 6: true, 7: 7}"
    )
    problem = with_a_slip(read, "010 is a decimal")(text)
    assert problem.variables["no"].domain == ("no", "on", 10**9, 10, "1:30", True, "7")
    assert all_costs(problem) == [1, 2, 3, 4, 5, 6, 7]


def test_anchors_and_merges(read):
    text = constraint("&base {type: extensional, variables: x, default: 1, values: {0: 0}}")
    assert all_costs(read(text + "  g: {<<: *base, default: 10}"))[::2] == [0, 11, 11]


def test_an_unknown_key_is_refused_with_the_nearest(read):
    with_a_slip(read, "line 10: the key 'uper_bound'.*'upper_bound'")(
        table("default: 0") + "uper_bound: 3"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEAD[:-4], "line 7: this is not valid YAML, or is cut off"),
        (HEAD.replace("objective: min", ""), "no `objective:`"),
        (HEAD + "  x: {domain: d}", "line 8: 'x' is given twice"),
        (HEAD + "  z: {domain: D}", "line 8: variable 'z': .*did you mean 'd'"),
        (HEAD + "\tz: {domain: d}", "line 8: .*tab"),
        (HEAD.replace("0 .. 2", "0.5 .. 2"), "line 3: .*continuous"),
        (HEAD.replace("0 .. 2", "0 .. 100000000000"), "line 3: .*limit"),
        (HEAD.replace("min", "max") + "upper_bound: 3", "line 8: .*maximising"),
        (table("default: 0, values: {1: 3 R}"), "line 9: .*'3' is not in the domain"),
        (table("default: 0, values: {1: 0}"), "1 values for 2 variables"),
        (table("default: 0, values: {1: 0 R, 2: 0 R}"), "listed twice"),
        (table("values: {1: 0 R}"), "'0 light blue' has no cost"),
        (table("default: '0,5'"), "with a point"),
        (table("default: 0", "[x, z]"), "'z' is not declared"),
        (table("default: 0", "[x, x, x]").replace("0 .. 2", "1 .. 1000000"), "cells"),
        (constraint("{type: intension}"), "did you mean 'intention'"),
        (HEAD + "name: !!python/object/apply:os.getcwd []", "tag"),
        (HEAD + "name: " + "[" * 100_000, "nesting"),
        (HEAD + "---\nname: other", "second YAML document"),
        (
            HEAD
            + "a0: &a0 [x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(50)),
            "aliases expand",
        ),
        (HEAD.replace("R", "é").encode("cp1252"), "line 4: .*save it as UTF-8"),
        (gzip.compress(HEAD.encode())[:-9], "cut off"),
    ],
    ids=lambda value: str(value[-20:]),
)
def test_bad_files_name_their_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"problem: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("objective: min", "Objective: MIN").encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
    ],
)
def test_however_it_was_saved_it_is_the_same_problem(read, save):
    text = expression("x + (y == 'é')").replace("R", "é")
    assert all_costs(read(save(text))) == [1, 0, 2, 1, 3, 2]


def test_a_compressed_file_may_not_expand_past_the_limit(read, monkeypatch):
    monkeypatch.setattr("dcop_runtime.scenarios.formats.decoding.MAX_FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        read(gzip.compress(b" " * (10**6 + 1)))


def test_a_folder_is_not_a_problem(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path)
