"""The file beside a UAI model that fixes some of its variables."""

import hashlib

import numpy as np

from dcop_runtime.errors import InputError, brief, naming, undeclared
from dcop_runtime.model.problem.functions import CostArray
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.decoding import (
    decode,
    evidence_beside,
    read_bytes,
)
from dcop_runtime.scenarios.formats.reader_support import At, Reading, parse_integer
from dcop_runtime.scenarios.formats.words import Words


def declared(word: str, problem: Problem) -> str:
    """The variable that a model or its evidence means by this number."""
    if (name := str(parse_integer(word, "a variable"))) not in problem.variables:
        raise undeclared("variable", name)
    return name


def add_evidence(problem: Problem, reading: Reading) -> None:
    if (path := evidence_beside(reading.path)) is None:
        return
    reading.other_files.append(path)
    with naming(f"its evidence {path.name}"):
        reading.others_sha256 = hashlib.sha256(data := read_bytes(path)).hexdigest()
        observed = _observations(decode(data, may_be_empty=True).content, problem)
    for name, value in observed.items():
        shape = reading.reserve_table([problem.variables[name].domain])
        only = CostArray(np.zeros(shape, np.int64), np.arange(shape[0]) != value)
        problem.add_function(f"evidence_{name}", [name], only)
    if observed:
        reading.warn(0, f"the evidence in {path.name} fixes {len(observed)} of its variables")


def _observations(content: str, problem: Problem) -> dict[str, int]:
    observed: dict[str, int] = {}
    with At(1) as at:
        words = Words(content, at)
        count = words.count("the number of observations") if words.has_more() else 0
        # An older form starts with the number of samples, which makes the words an even number.
        if count == 1 and len(content.split()) % 2 == 0:
            count = words.count("the number of observations")
        for _ in range(count):
            name, value = declared(words.word("a variable"), problem), words.count("a value")
            if value >= len(problem.variables[name].domain):
                raise InputError(f"the value {brief(value)} is not in the domain of {name}")
            if observed.setdefault(name, value) != value:
                raise InputError(f"the variable {name} is given two values")
        if words.has_more():
            raise InputError(f"more follows its {count} observations; only one sample is read")
    return observed
