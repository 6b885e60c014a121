"""Reads toulbar2's CFN format."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.errors import InputError, brief, undeclared
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import Number
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.cfn.brackets import Fields, Group, parse
from dcop_runtime.scenarios.formats.cfn.costs import Scale
from dcop_runtime.scenarios.formats.global_functions import GlobalFunction, require_supported
from dcop_runtime.scenarios.formats.reader_support import (
    INTEGER,
    At,
    ListedCosts,
    Reading,
    on_diagonal,
    parse_integer,
    parse_place,
)
from dcop_runtime.slips.values import DECIMAL, value_slips


@dataclass(eq=False)
class _Table:
    """Each different cost is held once, in the scale's units."""

    units: list[Number]
    choice: NDArray[np.int32]

    def least(self) -> Number:
        return min((units for units in self.units if units < math.inf), default=0)


@dataclass
class _Function:
    name: str
    at: At
    scope: list[str]
    body: _Table | str | tuple[str, Fields]  # or another function's name; or a type and parameters


def read(content: str, reading: Reading) -> Problem:
    top = parse(content, reading)
    with At(top.line):
        return _Network(top, reading).problem


class _Network:
    def __init__(self, top: Group, reading: Reading) -> None:
        self.reading = reading
        self.has_keys = bool(top.items) and isinstance(top.items[0], str)
        sections = self._fields(top)
        self._read_header(sections.group("problem"))
        self.domains: dict[object, Domain] = {}
        self.places: dict[int, dict[object, int]] = {}  # of each value, by its domain's id
        self._read_variables(sections.group("variables"))
        self.names = list(self.problem.variables)
        functions = list(self._read_functions(sections.group("functions")))
        sections.finish()
        self._share_tables(functions)
        self._add(functions)

    def _fields(self, group: Group) -> Fields:
        return Fields(group, has_keys=self.has_keys)

    def _read_header(self, group: Group) -> None:
        with At(group.line):
            if self.has_keys and len(group.items) > 4 and group.items[0] == "name":
                # A name with spaces in it falls into several words.
                group.items[1:-2] = [" ".join(Group(0, group.items[1:-2]).words("`name`"))]
            fields = self._fields(group)
            name, self.scale = fields.word("name"), Scale(fields.word("mustbe"), self.reading)
            fields.finish()
            if self.reading.objective not in (None, self.scale.objective):
                raise InputError("--objective cannot override `mustbe`, which holds a bound too")
            objective, limit = self.scale.objective, self.scale.limit()
            bounds = (limit, None) if objective == "min" else (None, limit)
            self.problem = self.reading.new_problem(name, objective, *bounds)

    def _read_variables(self, group: Group) -> None:
        items = iter(group.items)
        for item in items:
            name, domain = f"x{len(self.problem.variables)}", item
            if isinstance(item, str) and not INTEGER.fullmatch(item):
                name, domain = item, next(items, "")
            line = domain.line if isinstance(domain, Group) else group.line
            with At(line, f"variable {brief(name)}") as at:
                values = self._domain(domain)
                at.part = ""
                self.problem.add_variable(name, values)

    def _domain(self, item: str | Group) -> Domain:
        if isinstance(item, str):
            if (size := parse_integer(item, "its domain's size")) < 0:
                raise InputError("it is an interval variable: not supported")
            return self.reading.range_domain(0, size - 1)
        if (names := tuple(item.words("its domain"))) not in self.domains:
            if numbers := [name for name in names if INTEGER.fullmatch(name)]:
                raise InputError(f"the value {brief(numbers[0])} is a number, which means a place")
            for _, cause in value_slips(names):
                self.reading.slip(item.line, cause)
            domain = self.domains[names] = Domain(names)
            self.places[id(domain)] = {name: place for place, name in enumerate(names)}
        return self.domains[names]

    def _read_functions(self, group: Group) -> Iterator[_Function]:
        items = iter(group.items)
        for number, item in enumerate(items):
            name, body = (item, next(items, "")) if isinstance(item, str) else (f"f{number}", item)
            line = body.line if isinstance(body, Group) else group.line
            with At(line, f"function {brief(name)}") as at:
                if not isinstance(body, Group):
                    raise InputError("its fields must follow it, in brackets")
                fields = self._fields(body)
                fields.allow_only("scope", "defaultcost", "costs", "type", "params")
                scope = list(map(self._variable, fields.words("scope")))
                function = _Function(name, at, scope, self._body(fields, scope))
                fields.finish()
            yield function

    def _variable(self, word: str) -> str:
        if word in self.problem.variables:
            return word
        if INTEGER.fullmatch(word) and 0 <= int(word) < len(self.names):
            return self.names[int(word)]
        raise undeclared("variable", word, self.names)

    def _body(self, fields: Fields, scope: list[str]) -> _Table | str | tuple[str, Fields]:
        if self.has_keys:
            is_global, is_sparse = (fields.peek(key) is not None for key in ("type", "defaultcost"))
        else:
            first, has_second = fields.peek(""), fields.peek("", 1) is not None
            is_sparse = has_second and isinstance(first, str) and _is_cost(first)
            is_global = has_second and not is_sparse
        if is_global:
            kind, parameters = fields.word("type"), fields.group("params")
            require_supported(kind)
            return kind, self._fields(parameters)
        if not is_sparse and isinstance(fields.peek("costs"), str):
            return fields.word("costs")
        domains = [self.problem.variables[name].domain for name in scope]
        shape = self.reading.reserve_table(domains)
        if is_sparse:
            default = self.scale.units(fields.word("defaultcost"))
            return _Table(*self._listed(fields.words("costs"), domains, shape).choices(default))
        numbers: dict[str, int] = {}
        words = fields.words("costs", math.prod(shape))
        choice = np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32)
        return _Table(list(map(self.scale.units, numbers)), choice.reshape(shape))

    def _listed(
        self, words: list[str], domains: list[Domain], shape: tuple[int, ...]
    ) -> ListedCosts:
        table, width = ListedCosts(shape), len(shape) + 1
        if len(words) % width:
            raise InputError(f"its `costs` are not in tuples of {len(shape)} values and a cost")
        places = [self.places.get(id(domain), {}) for domain in domains]
        for start in range(0, len(words), width):
            *values, cost = words[start : start + width]
            table.put(list(map(_place, values, places, domains)), self.scale.units(cost))
        return table

    def _share_tables(self, functions: list[_Function]) -> None:
        """A name means the next table that has it, or else the last."""
        tables = {f.name: f.body for f in functions if isinstance(f.body, _Table)}
        for function in reversed(functions):
            if isinstance(other := function.body, str):
                if other not in tables:
                    raise function.at.error(f"there is no table {brief(other)} to share")
                function.body = tables[other]
                sizes = tuple(len(self.problem.variables[name].domain) for name in function.scope)
                if sizes != function.body.choice.shape:
                    raise function.at.error(f"its domains differ in size from {brief(other)}'s")
            if isinstance(function.body, _Table):
                tables[function.name] = function.body

    def _add(self, functions: list[_Function]) -> None:
        # A cost is forbidden if it reaches the bound with every other function at its least.
        tables = [function.body for function in functions if isinstance(function.body, _Table)]
        least = {table: table.least() for table in set(tables)}
        slack = max(1, self.scale.bound - sum(least[table] for table in tables))
        built, taken = {}, {function.name for function in functions}
        for number, function in enumerate(functions):
            name, body = function.name, function.body
            while name in self.problem.functions or (name != function.name and name in taken):
                name += f"_{number}"
            self.problem.lines[name] = function.at.line
            with function.at:
                if isinstance(body, _Table):
                    if body not in built:
                        costs = self.scale.costs(body.units, least[body] + slack)
                        built[body] = costs.select(body.choice)
                    self.problem.add_function(name, *on_diagonal(function.scope, built[body]))
                elif isinstance(body, tuple):
                    kind, fields = body
                    price = partial(self.scale.price, hopeless_from=slack)
                    arguments = (self.problem, self.reading, name, function.scope, fields, price)
                    GlobalFunction(*arguments).add(kind)
                    fields.finish()


def _is_cost(word: str) -> bool:
    return bool(DECIMAL.fullmatch(word)) or word.lower().lstrip("+-") == "inf"


def _place(word: str, places: dict[object, int], domain: Domain) -> int:
    return places[word] if word in places else parse_place(word, domain)
