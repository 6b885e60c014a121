"""Turns a linear model into a problem: each row is a sum, and each column has its own cost."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, cast

from dcop_runtime.errors import InputError, brief, first_few, naming
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import Objective, forbidden_cost, plain, unused_name
from dcop_runtime.model.problem.numbers import Exact, exact_number
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.linear.bounds import narrow
from dcop_runtime.scenarios.formats.linear.lp_names import with_signs_hidden, with_signs_shown
from dcop_runtime.scenarios.formats.linear.lp_text import binaries_in, without_ranges
from dcop_runtime.scenarios.formats.linear.model import (
    Column,
    Model,
    Row,
    meant,
    noise_of,
    read_model,
    rounding_of,
)
from dcop_runtime.scenarios.formats.linear.mps_text import (
    omissions_in,
    sense_of,
    with_capital_keywords,
)
from dcop_runtime.scenarios.formats.reader_support import Reading
from dcop_runtime.slips.near_misses import near_misses

# PuLP and Pyomo add these to carry a constant. As variables, they would be owners too.
_PLACEHOLDERS = ("__dummy", "ONE_VAR_CONSTANT")
_MOST_WARNINGS = 5


def read_lp(content: str, reading: Reading) -> Problem:
    text, lows = without_ranges(content := with_signs_hidden(content))
    model, binaries = read_model(text, "lp"), binaries_in(content)
    ranged = [row for row in model.rows if row.name in lows]
    if len(ranged) != len(lows):
        raise InputError("a row with two limits must have a name of its own")
    for row in ranged:
        row.low = meant(lows[row.name], f"the limit of {brief(row.name)}")
    for column in model.columns:
        if column.name in binaries:
            column.low = max(column.low or 0, 0)
            column.high = 1 if column.high is None else min(column.high, 1)
    named: list[Row | Column] = [*model.rows, *model.columns]
    for each in named:
        each.name = with_signs_shown(each.name)
    _note_misspelt_names(model, reading)
    return _problem(model, "max" if model.is_max else "min", reading)


def read_mps(content: str, reading: Reading) -> Problem:
    stated = sense_of(content)
    for line, cause in islice(omissions_in(content), _MOST_WARNINGS):
        reading.slip(line, cause)
    return _problem(read_model(with_capital_keywords(content), "mps"), stated, reading)


def _note_misspelt_names(model: Model, reading: Reading) -> None:
    """In LP, a misspelt name among the bounds makes a new variable, and the real one lacks them."""
    in_rows = {place for row in model.rows for place in row.entries}
    used = {c.name: None for place, c in enumerate(model.columns) if c.cost or place in in_rows}
    if unused := [column.name for column in model.columns if column.name not in used]:
        for name, real in near_misses(unused, used).items():
            reading.slip(0, f"{brief(name)} is in no row; did you mean {brief(real)}?")


def _problem(model: Model, stated: Objective | None, reading: Reading) -> Problem:
    for omission in model.omissions[:_MOST_WARNINGS]:
        reading.slip(0, f"HiGHS says: {omission}")
    for warning in model.warnings[:_MOST_WARNINGS]:
        reading.warn(0, f"HiGHS says: {warning}")
    narrow(model)
    _refuse_what_is_not_finite(model.columns)
    if empty := [column for column in model.columns if _is_empty(column)]:
        names = first_few([brief(column.name) for column in empty], 3)
        cause = f"no integer lies within the bounds of {names}"
        # Under a lone negative upper bound, some solvers drop the lower one, and others keep it.
        if any(column.low == 0 for column in empty):
            reading.slip(0, f"{cause}; a lower bound is 0 unless the file states one")
        else:
            reading.warn(0, cause)
    problem, constant = reading.new_problem("", stated), model.constant
    values: list[Sequence[Exact]] = []
    for column in model.columns:
        with naming(f"variable {brief(column.name)}"):
            values.append(_values(column, reading))
        if column.name in _PLACEHOLDERS and len(values[-1]) == 1:
            constant += column.cost * values[-1][0]
        else:
            domain = values[-1] if isinstance(values[-1], Domain) else map(plain, values[-1])
            problem.add_variable(column.name, domain)
    for number, row in enumerate(model.rows, start=1):
        is_named = row.name and not row.name.startswith("HiGHS_R")
        name = unused_name(row.name if is_named else f"row{number}", problem.functions)
        _add_row(problem, name, row, model.columns, values, reading)
    for column, its_values in zip(model.columns, values, strict=True):
        if column.name in problem.variables and (column.cost or _is_empty(column)):
            reading.reserve(len(its_values))
            costs = [plain(column.cost * value) for value in its_values]
            name = unused_name(f"cost_{column.name}", problem.functions)
            never = [forbidden_cost(problem.objective)]
            problem.add_function(name, [column.name], never if _is_empty(column) else costs)
    if constant:
        problem.add_function(unused_name("constant", problem.functions), [], plain(constant))
    return problem


def _refuse_what_is_not_finite(columns: Sequence[Column]) -> None:
    def refuse(names: list[str], cause: str) -> None:
        if names:
            raise InputError(f"{cause}: {first_few([brief(name) for name in names], 3)}")

    refuse(
        [c.name for c in columns if not c.is_integer and (c.low is None or c.low != c.high)],
        "only integer variables are read, and these are continuous",
    )
    refuse(
        [column.name for column in columns if column.low is None or column.high is None],
        "each integer needs two bounds, stated or following from the rows, and these lack one",
    )


def _is_empty(column: Column) -> bool:
    assert column.low is not None
    assert column.high is not None
    return column.low > column.high and not column.may_be_zero


def _values(column: Column, reading: Reading) -> Sequence[Exact]:
    assert column.low is not None
    assert column.high is not None
    if column.low >= column.high:
        stated: Any = [exact_number(column.low, "its bound")] * (column.low == column.high)
    else:
        stated = reading.range_domain(int(column.low), int(column.high))
    if (column.may_be_zero and 0 not in stated) or not stated:
        stated = sorted([0, *stated])
    return cast(Sequence[Exact], stated)


def _add_row(
    problem: Problem,
    name: str,
    row: Row,
    columns: Sequence[Column],
    values: Sequence[Sequence[Exact]],
    reading: Reading,
) -> None:
    if row.low is None and row.high is None:
        return
    terms: dict[str, list[Exact]] = {}
    constant: Exact = 0
    slack: Exact = 0
    for place, entry in row.entries.items():
        its_values = values[place]
        slack += rounding_of(entry) * max(-its_values[0], its_values[-1])
        if (variable := columns[place].name) not in problem.variables:
            constant += entry * its_values[0]
            continue
        with naming(f"row {brief(name)}"):
            reading.reserve_terms(len(its_values))
        terms[variable] = [entry * value for value in its_values]
    # Where numbers were rounded for the file, a row holds within that rounding.
    smallest = min((max(entry, -entry) for entry in row.entries.values()), default=1)
    low = None if row.low is None else row.low - constant - slack - noise_of(row.low, smallest)
    high = None if row.high is None else row.high - constant + slack + noise_of(row.high, smallest)
    if low is not None and high is not None and low > high:
        problem.add_function(name, [], forbidden_cost(problem.objective))
    elif terms or (low or 0) > 0 or (high or 0) < 0:
        problem.add_sum(name, terms, at_least=cast(Any, low), at_most=cast(Any, high))
