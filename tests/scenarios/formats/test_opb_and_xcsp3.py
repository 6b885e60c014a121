"""OPB and XCSP3 as files: their spellings, their limits, and owners from a pattern."""

import math
import operator
import pickle  # noqa: TID251
import random
import re
from itertools import product

import pytest
from samples import OPB, XCSP3
from xcsp3_cases import instance, tag

from dcop_runtime import InputError, evaluate, explain_sync, load, solve_sync
from dcop_runtime.scenarios.formats.integers import factors

RELATIONS = {">=": operator.ge, "<=": operator.le, "=": operator.eq}


def random_sum(rng):
    """Its text, and its value in a plan."""
    products = [
        (rng.randint(-4, 6), [(rng.randrange(6), rng.random() < 0.3) for _ in range(size)])
        for size in rng.choices([1, 1, 2, 3], k=rng.randint(1, 6))
    ]
    text = " ".join(
        f"{factor:+} " + " ".join(f"{'~' * is_negated}x{n + 1}" for n, is_negated in literals)
        for factor, literals in products
    )
    return text, lambda x: sum(f * all(x[n] != no for n, no in some) for f, some in products)


@pytest.mark.parametrize("most_cells", [1, 100_000])
def test_opb_agrees_with_enumeration(read, monkeypatch, most_cells):
    monkeypatch.setattr(factors, "_MOST_CELLS", most_cells)
    for seed in range(40):
        rng = random.Random(seed)
        goal, (text, value) = rng.choice([min, max]), random_sum(rng)
        rows = [(*random_sum(rng), rng.choice([*RELATIONS]), rng.randint(0, 3)) for _ in range(2)]
        lines = [f"{terms} {relation} {limit};" for terms, _, relation, limit in rows]
        problem = read("\n".join(["* #variable= 6", f"{goal.__name__}: {text} ;", *lines]))
        allowed = []
        for x in product((0, 1), repeat=6):
            holds = all(RELATIONS[relation](total(x), limit) for _, total, relation, limit in rows)
            cost = problem.cost({f"x{n + 1}": bit for n, bit in enumerate(x)})
            assert cost == value(x) if holds else math.isinf(cost), seed
            allowed += [value(x)] * holds
        assert solve_sync(problem, "dpop").cost == goal(allowed, default=None), seed


def upper_keywords(text):
    return re.sub(r"</?\w+|\b(?:le|add|max|type|others|sum)\b", lambda word: word[0].upper(), text)


@pytest.mark.parametrize(
    "change",
    [
        str,
        upper_keywords,
        lambda text: text.replace("\n", "\r\n\r\n").replace(" ", " \t "),
        lambda text: text.replace(",", " , ").replace("(", "( ").replace("..", " .. "),
        lambda text: re.sub(r"([-+])(\d) x", r"\1 \2*x", text).replace(">= ", ">="),
        lambda text: text.encode("utf-16"),
    ],
)
@pytest.mark.parametrize(("sample", "cost"), [(OPB, 14), (XCSP3, 14)], ids=["opb", "xcsp3"])
def test_other_spellings_read_the_same(read, sample, cost, change):
    assert solve_sync(read(change(sample))).cost == cost


def test_names_and_lines(read):
    problem = read(XCSP3)
    assert [*problem.variables][:4] == ["spare", "twin", "x[0][0]", "x[0][1]"]
    assert [*problem.lines.items()][:3] == [("rows", 11), ("intension_1", 14), ("intension_2", 15)]
    assert [*read(OPB).variables] == ["x1", "x2", "x3", "x4", "x5"]
    assert [*read("1 b 2 a >= 1;").variables] == ["b", "a"]


def test_an_array_like_another_and_a_division_that_is_guarded(read):
    twin = '<array id="y" size="[2][3]" as="x"/></variables>'
    rule = tag("intension", "or(eq(%1,0),eq(mod(%0,%1),0))") + tag("args", "y[1][0] 0")
    text = XCSP3.replace("</variables>", twin).replace("<group>", tag("group", rule) + "<group>")
    problem = read(text)
    assert [len(problem.variables[f"y[0][{n}]"].domain) for n in range(3)] == [2, 2, 4]
    assert solve_sync(problem).cost == 14


def with_variables(variables, constraints=""):
    return tag("instance", tag("variables", variables), tag("constraints", constraints))


def constraint(text):
    return instance([range(3)] * 3, text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OPB[:-2], "does not end in `;`"),
        (OPB.rpartition("+1 x1 +1 x3")[0], "1 constraints of the 2"),
        (OPB.replace("3 ;", "3"), "line 6: '\\+1' follows the limit"),
        (OPB.replace("+9", "+9.5"), "line 3: a coefficient must be a whole number"),
        (OPB.replace("+9", "+" + "9" * 20), "beyond"),
        ("soft: 6 ;\n[2] +1 x1 >= 1 ;", "WBO"),
        (constraint(tag("circuit", "x[]")), "the constraint 'circuit' is not read"),
        (constraint(tag("allEqual", "x[]", reifiedBy="b")), "reifiedby='b' is not read"),
        (constraint(tag("allEqual", tag("list", "x[]"), tag("cost"))), "<cost> in"),
        (constraint(tag("intension", "hull(x[0])")), "no operator 'hull'"),
        (constraint(tag("allEqual", "x[1..3]")), "outside its array"),
        (constraint(tag("intension", "eq(x[0],div(1,0))")), "no value"),
        (constraint(tag("intension", "eq(1,pow(add(x[0],99),99))")), "10\\^18"),
        (constraint(tag("intension", "not(" * 200 + "x[0]" + ")" * 200)), "nested"),
        (OPB.replace("~x4", "~x4 * a remark"), "not '\\*'"),
        (OPB.replace("x2 ~x4", "x2\u22121 x4"), "expected a term"),
        (constraint("eq(x[0],1)"), "outside any element"),
        (
            constraint(tag("extension", tag("list", "x[0..1]"), tag("supports", "(1 2,3)"))),
            "tuples",
        ),
        (constraint(tag("intension", "eq(1,div(x[0]," * 30 + "x[1]" + "))" * 30)), "nested"),
        (
            with_variables(
                '<var id="i"> 0..2 </var><array id="a" size="[3]"><domain for="a[0] a[2]"> 0 1'
                "</domain></array>",
                tag("element", tag("list", "a[]"), tag("index", "i"), tag("value", 1)),
            ),
            "shift the later ones",
        ),
        (
            with_variables(
                '<array id="a" size="[1000]"> 0..9999 </array>',
                tag("nValues", tag("list", "a[]"), tag("condition", "(le,3)")),
            ),
            "cells in all",
        ),
        (XCSP3.replace("COP", "WCSP"), "'WCSP' is not read"),
        (XCSP3.replace('type="sum"', 'type="lex"'), "'lex' is not read"),
        (with_variables('<var id="a" type="symbolic"> b c </var>'), "'symbolic'"),
        (with_variables('<var id="a"> 0..+infinity </var>'), "no end"),
        (with_variables('<var id="a"> 0..99999999999 </var>'), "the limit is 1,000,000"),
        (with_variables('<array id="a" size="[99999][99999][99999]"> 0 </array>'), "10\\^6"),
        (constraint(tag("allEqual", "0x99999999999")), "over 20,000,000 items"),
        (constraint(tag("allEqual", "0..99999999999")), "over 20,000,000 items"),
        (
            with_variables('<array id="a" size="[3000]"> 0 1 </array>', tag("channel", "a[]")),
            "cells in all",
        ),
    ],
)
def test_what_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


LARGE = with_variables(
    '<array id="t" size="[3]"> 0..900 </array>',
    tag("intension", "eq(t[0],sub(t[1],t[2]))", id="link")
    + tag("intension", "or(le(add(t[0],400),t[1]),le(add(t[1],400),t[0]))", id="apart")
    + tag("intension", "ge(dist(t[0],t[2]),max(t[1],t[2]))", id="far"),
)


def test_a_linear_intension_over_large_domains_is_a_sum_and_helpers_stay_hidden(read):
    problem = pickle.loads(pickle.dumps(read(LARGE)))
    assert [*problem.variables] == ["t[0]", "t[1]", "t[2]"]
    found = evaluate(problem, {"t[0]": 1, "t[1]": 500, "t[2]": 490})
    assert (found.violated, found.totals) == (("link", "far"), {"link": -9})
    problem.remove_variable("t[2]")
    assert [*problem.functions] == ["link", "apart"]


def test_explain_names_the_files_own_constraints(read):
    text = tag("nValues", tag("list", "x[]"), tag("condition", "(ge,2)"), id="varied")
    text += tag("intension", "lt(x[0],2)") + tag("allEqual", "x[]", id="alike")
    assert explain_sync(read(constraint(text))).conflict == ("varied", "alike")


def test_owners_from_a_pattern(read):
    def owners(pattern):
        return [variable.owner for variable in read(XCSP3, owners=pattern).variables.values()]

    assert owners(r"\[(\d)\]") == ["spare", "twin", *"000111"]
    assert owners(re.compile("(X)|T", re.IGNORECASE)) == ["spare", "twin", *"xxxxxx"]
    assert {variable.owner for variable in load("meetings", owners="(.)").variables.values()} == {
        name[0] for name in load("meetings").variables
    }
    for pattern, cause in [("x", "brackets"), ("(", "not a regular"), ("(q)", "matches none")]:
        with pytest.raises(InputError, match=cause):
            owners(pattern)
