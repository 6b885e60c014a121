"""Graphical models in the UAI format, and in LG, which holds the logarithms. A cost is -ln p."""

import math

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import CostArray
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.evidence import add_evidence, declared
from dcop_runtime.scenarios.formats.reader_support import At, Reading, on_diagonal, parse_number
from dcop_runtime.scenarios.formats.words import Words

# A row may miss 1 by half of its entries' last place for each, as three times 0.33 does.
_SHORT_DECIMALS = (2, 3, 4)  # 0.5 and 0.4 are taken to be 0.50 and 0.40
_UNNOTICED = 1e-3  # what longer decimals can lose
_MOST_BY_ROUNDING = 0.025  # in a long row, most of the errors cancel
_NOT_CONDITIONAL = (
    "in a BAYES table, the probabilities of the scope's last variable add up to 1 in each row, "
    "and these do not; they were read as written, as in a MARKOV model"
)


def read(content: str, reading: Reading, *, has_logarithms: bool = False) -> Problem:
    reading.require_minimising("UAI")
    problem = reading.new_problem("")
    with At(1) as at:
        words = Words(content, at)
        if (kind := words.word("MARKOV or BAYES")).upper() not in ("MARKOV", "BAYES"):
            raise InputError(f"it starts with {brief(kind)}, not MARKOV or BAYES")
        for variable in range(words.count("the number of variables")):
            size = words.count(f"the domain size of variable {variable}")
            problem.add_variable(str(variable), reading.range_domain(0, size - 1))
        scopes = [
            [declared(words.word("a variable"), problem) for _ in range(words.count("an arity"))]
            for _ in range(words.count("the number of functions"))
        ]
        for number, scope in enumerate(scopes):
            at.part = f"function {number}"
            shape = reading.reserve_table([problem.variables[name].domain for name in scope])
            if (cells := words.count("its number of entries")) != math.prod(shape):
                raise InputError(f"it has {cells} entries; its domains give {math.prod(shape)}")
            problem.lines[name := f"f{number}"] = at.line
            cost_of = _cost_of_logarithm if has_logarithms else _cost_of_probability
            costs = np.array([cost_of(words.word("an entry")) for _ in range(cells)], float)
            if kind.upper() == "BAYES" and scope and not _has_rows_of_one(costs, shape[-1]):
                reading.warn(problem.lines[name], _NOT_CONDITIONAL, at.part)
            table = CostArray.of_array(costs.reshape(shape), "min")
            problem.add_function(name, *on_diagonal(scope, table))
        if words.has_more():
            reading.slip(at.line, f"more follows the header's {len(scopes)} functions")
    add_evidence(problem, reading)
    return problem


def read_logarithms(content: str, reading: Reading) -> Problem:
    return read(content, reading, has_logarithms=True)


def _cost_of_probability(word: str) -> float:
    if not 0 <= (probability := parse_number(word, "an entry")) < 1e308:
        hint = "; if the entries are logarithms, give --format lg" * (probability < 0)
        raise InputError(f"the entry {brief(word)} is not a probability{hint}")
    if probability > 1e-300:
        return 0.0 - math.log(probability)
    # Too small for a float is not impossible.
    digits, _, exponent = word.lower().partition("e")
    if not float(digits):
        return math.inf
    if float(digits) < 0:
        raise InputError(f"the entry {brief(word)} is not a probability")
    return _cost_of_logarithm(repr(math.log(float(digits)) + float(exponent or 0) * math.log(10)))


def _cost_of_logarithm(word: str) -> float:
    if not abs(logarithm := parse_number(word, "an entry")) < 1e18 and logarithm != -math.inf:
        raise InputError(f"the entry {brief(word)} is too large; for p = 0, write -inf")
    return 0.0 - logarithm


def _has_rows_of_one(costs: NDArray[np.float64], size: int) -> bool:
    """Whether each row of `size` probabilities adds up to 1, but for their rounding."""
    probabilities = np.exp(-np.maximum(costs, -1.0))  # more is too much anyway, and may overflow
    miss = np.abs(probabilities.reshape(-1, size).sum(axis=1) - 1).max()
    if miss < _UNNOTICED:
        return True
    for places in _SHORT_DECIMALS:
        for written in (probabilities, costs):
            if np.allclose(written, written.round(places), rtol=0, atol=1e-9):
                return bool(miss < min(size * 0.499 * 10**-places, _MOST_BY_ROUNDING))
    return False
