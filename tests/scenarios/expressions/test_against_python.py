"""Whatever form an expression is given, it has Python's own value on every tuple."""

import math
import random
import warnings
from collections import Counter
from itertools import product

import pytest
import yaml

from dcop_runtime import DcopWarning, InputError
from dcop_runtime.model.problem.functions import checked_cost
from dcop_runtime.scenarios.expressions import functions
from dcop_runtime.scenarios.expressions.chains import CHAIN, flattened
from dcop_runtime.scenarios.expressions.safe_functions import chain

NAMES = "abcd"


def scenario(text, domains):
    return yaml.safe_dump(
        {
            "objective": "min",
            "domains": {name: {"values": values} for name, values in domains.items()},
            "variables": {name: {"domain": name} for name in domains},
            "constraints": {"f": {"type": "intention", "function": text}},
        }
    )


def by_python(text, domains):
    body = text if "return" in text else f"return {text}"
    namespace = {"math": math, "inf": math.inf}
    exec(f"def f({', '.join(domains)}):\n  " + body.replace("\n", "\n  "), namespace)
    return {
        values: checked_cost(namespace["f"](*values), "min")
        for values in product(*domains.values())
    }


def read_and_compare(read, text, domains, **options):
    """The function; or None if it is rightly refused, or has warned that it adds decimals."""
    try:
        expected = by_python(text, domains)
    except Exception:
        with pytest.raises(InputError):
            read(scenario(text, domains), **options)
        return None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DcopWarning)
        problem = read(scenario(text, domains), **options, as_written=True)
    found = {v: problem.cost(dict(zip(domains, v, strict=True))) for v in expected}
    if any("as decimals" in str(warning.message) for warning in caught):
        return None
    assert found == expected, text
    return problem.functions["f"]


def random_sum(rng):
    def factor():
        return rng.choice([1, 2, 3, -4, 7, 0.5, 0.25, -1.5, 0.1] if decimals else [1, 2, 5, -3])

    def term(name):
        return rng.choice(
            [
                name,
                f"{factor()} * {name}",
                f"({name} == 1) * {factor()}",
                f"({factor()} if {name} else 0)",
                f"[4, 0, 2][{name}]",
                f"(6 // {name} if {name} else 9)",
                f"{name} / 2",
            ]
        )

    decimals = rng.random() < 0.4
    terms = [term(name) for name in rng.sample(NAMES, 4) + rng.sample(NAMES, 1)]
    weights = [factor() for _ in NAMES]
    total = rng.choice(
        [
            "".join(f"{rng.choice('+-')} {t} " for t in terms),
            f"{factor()} * ({terms[0]} + {terms[1]}) - ({' + '.join(terms[2:])}) + {factor()}",
            f"sum([{', '.join(terms)}])",
            f"sum(w * v for w, v in zip({weights}, [a, b, c, d]))",
            "sum(i * v for i, v in enumerate((a, b, c, d), 1) if v != 1)",
            f"sum({weights}[i] * [a, b, c, d][i] for i in range(4))",
            "len([v for v in [a, b, c, d] if v])",
        ]
    )
    limit = factor()
    outer = rng.choice(
        [
            f"0 if T <= {limit} else inf",
            f"inf if T != {limit} else 2",
            f"3 if {limit} < T < 6 else 0.5",
            f"max(0, T - {limit}) ** 2",
            "T * T if T <= 5 else inf",
            "abs(T) % 3 - T",
            "T / 3 + (T > 1)",
        ]
    )
    if (form := rng.randrange(4)) == 0:
        return outer.replace("T", f"({total})")
    if form == 1:
        loop = f"T = 0\nfor w, v in zip({weights}, [a, b, c, d]):\n"
        body = rng.choice(
            [
                "  T += w * v",
                "  if v == 2:\n    T += w\n  elif v:\n    T -= 1",
                "  if not v:\n    continue\n  T = T + w",
            ]
        )
        return f"{loop}{body}\nif T > 9:\n  return inf\nreturn {outer}"
    return f"T = {total}\nreturn {outer}"


@pytest.mark.parametrize("max_cells", [10, 1000])
def test_a_recognised_sum_has_pythons_values(read, max_cells):
    kinds = Counter()
    for seed in range(150):
        text, domains = random_sum(random.Random(seed)), {name: [0, 1, 2] for name in NAMES}
        kinds[type(read_and_compare(read, text, domains, max_cells=max_cells)).__name__] += 1
    assert kinds["SumFunction"] > 110


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("0 if a + b + c <= 2 * d else inf", "SumFunction"),
        ("0 if any(v == 2 for v in (a, b, c, d)) else 4", "SumFunction"),
        ("0 if all([a, b > 1, c, d]) else 4", "SumFunction"),
        ("inf if not (a or b == 1 or c or d) else 1", "SumFunction"),
        ("(a + b + c + d) ** 2 - (2 * d + 2 * c + 2 * b + 2 * a) ** 3", "SumFunction"),
        ("t = [4, 0, 1][a]\nfor v in (b, c, d):\n  t += v\nreturn t * t", "SumFunction"),
        ("a + b + c + d", "CompoundFunction"),
        ("7 - 2 * (abs(a - b) + a * d) + (inf if c == d else c) + a * b", "CompoundFunction"),
        ("abs(sum(1 for v in [a, b, c] if v > 0) - 2) * 5 + a + d", "CompoundFunction"),
        ("v = [a, b, c, d]\nreturn sum(x == y for x, y in zip(v, v[1:]))", "CompoundFunction"),
    ],
)
def test_forms_that_need_no_table(read, text, kind):
    function = read_and_compare(read, text, {name: [0, 1, 2] for name in NAMES}, max_cells=9)
    assert type(function).__name__ == kind


LOOP = "t = 0\nfor v in [a, b, c]:\n"


@pytest.mark.parametrize(
    "text",
    [
        LOOP + "  if v == 0:\n    t += 1\n  elif v == 2:\n    continue\n  t += 5\nreturn t",
        LOOP + "  if v:\n    if v == 2:\n      continue\n  t += 5\nreturn t",
        LOOP + "  if v > 3:\n    break\n  t += v\nreturn t",
        LOOP + "  if v > 3:\n    return t\n  t += v\nreturn -t",
        "x = None\nif a > 0:\n  x = 5\nreturn (x or 0) + b + c",
        "x = 5\nif a > 0:\n  x = None\nreturn (x or 0) + b + c",
        "if a > 0:\n  x = 5\nreturn x + b + c",
        "if a > 0:\n  x = 5\nreturn (x if a else 1) + b + c",
        "g = (v for v in [a, b, c])\nreturn sum(g) + sum(g)",
    ],
    ids=range(9),
)
def test_awkward_statements_keep_their_meaning_in_a_large_table(read, text):
    function = read_and_compare(read, text, {name: list(range(6)) for name in "abc"})
    assert (function is None) == ("return x +" in text)  # there, Python fails too


@pytest.mark.parametrize("start", ["[a]", "[a] if b else [c]", "[[1], [2]][a > 0]"])
def test_no_list_is_changed_in_place_in_a_large_table(read, start):
    text = f"l = {start}\nm = l\nl += [b, c]\nreturn sum(m)"
    with pytest.raises(InputError, match="in place"):
        read(scenario(text, {name: list(range(6)) for name in "abc"}))


def random_arithmetic(rng, depth):
    if not depth:
        return rng.choice([*"abcabc", "2", "3", "0.1", "-2.5", "7", "10**9", "True", "0"])
    forms = [
        *(f"(X {sign} X)" for sign in ("+", "-", "*", "+", "-", "*", "/", "//", "%", "<", "==")),
        *("abs(X)", "-X", "X ** 2", "abs(X) ** 0.3", "min(X, X)", "max([X, X, X])", "round(X)"),
        *("(X if X else X)", "(X and X)", "(X or X)", "(not X)", "(X <= X < X)", "int(X)"),
        *("math.sqrt(abs(X))", "math.exp(min(X, 9))", "math.floor(X)", "sum([X, X, 0.1])"),
        *("((X > 0) & (X < 3))", "{0: 1.5, 1: 4}[X > 1]", "(X / b if b else inf)", "(X in (1, 2))"),
    ]
    first, *rest = rng.choice(forms).split("X")
    return first + "".join(random_arithmetic(rng, rng.randrange(depth)) + text for text in rest)


def test_a_vectorised_table_has_pythons_values(read, monkeypatch):
    tables, original = [], functions.vectorised_table
    monkeypatch.setattr(functions, "_MIN_CELLS_FOR_NUMPY", 1)
    monkeypatch.setattr(
        functions, "vectorised_table", lambda *a: tables.append(original(*a)) or tables[-1]
    )
    domains = {"a": [-3, 0, 1, 4], "b": [0, 0.1, 2, -1.5], "c": [1, 5, 10**7]}
    for seed in range(400):
        text = f"{random_arithmetic(random.Random(seed), 4)} + 0 * a * b"
        try:
            read_and_compare(read, text, domains)
        except InputError as error:  # no table can hold these exactly
            assert "too large to mix" in str(error) or "smallest differences" in str(error), text
    assert sum(table is not None for table in tables) > 250


def test_a_flattened_chain_means_the_same():
    rng = random.Random(0)
    terms = ["a", "-b", "2 ** -a", "1e-3", "0x1e", "(a - b)", "len('+-')", "[a, b][0]", "a * 0.1"]
    frames = ["X", "X if X < X else-X", "max(X, *[X],\n X)", "[X for a in (1, 2)][1]", "X == X"]
    for frame in frames * 5:
        first, *rest = frame.split("X")
        chains = (
            "1" + "".join(rng.choice("+-") + rng.choice(terms) for _ in range(60)) for _ in rest
        )
        text = first + "".join(map(str.__add__, chains, rest))
        assert flattened(text).count(CHAIN) == len(rest)
        assert eval(flattened(text), {"a": 3, "b": 7, CHAIN: chain}) == eval(text, {"a": 3, "b": 7})


@pytest.mark.parametrize(
    "letters",
    [
        "{'f', 'b', 'e', 'a', 'd', 'c'}",
        "{'f', 'b', 'e', 'a', 'd', 'c', x}",
        "set('fbeadc')",
        "{letter for letter in 'fbeadc'}",
        "({'f', 'b', 'e'} | {'a', 'd', x, 'c'})",
        "(set('fbeadcg') - {'g'})",
        "({1} ^ set('fbeadc') ^ {1})",
        "(set('fbeadcg') & set('abcdefh'))",
    ],
)
@pytest.mark.parametrize("place", ["list({})", "[item for item in {}]", "str({})[2::5]"])
def test_a_set_of_text_is_read_in_sorted_order_whatever_the_hash_seed(read, letters, place):
    text = f"sum(n for n, letter in enumerate({place.format(letters)}) if letter == x)"
    problem = read(scenario(text, {"x": list("abcdef")}))
    assert [problem.cost({"x": letter}) for letter in "abcdef"] == [0, 1, 2, 3, 4, 5]
