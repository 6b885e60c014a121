"""CFN's costs: decimals with as many places as `mustbe` has."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import (
    LARGEST_COST,
    CostArray,
    Number,
    Objective,
    checked_cost,
    forbidden_cost,
    plain,
)
from dcop_runtime.model.tables.units import MAX_DECIMALS
from dcop_runtime.scenarios.formats.global_functions import Price
from dcop_runtime.scenarios.formats.reader_support import Reading, parse_number

_MUST_BE = re.compile(r"([<>])([-+]?[0-9]{1,100}(?:\.([0-9]*))?)")
_PLAIN = re.compile(r"([-+]?[0-9]{1,100})(?:\.([0-9]{0,100}))?")


class Scale:
    """Holds a cost as a whole number of the last place, to be minimised; or as infinity."""

    def __init__(self, must_be: str, reading: Reading) -> None:
        if (form := _MUST_BE.fullmatch(must_be)) is None:
            raise InputError(f"`mustbe` is {brief(must_be)}, and not like <100.0 or >-5")
        self.objective: Objective = "min" if form[1] == "<" else "max"
        self.places = len(form[3] or "")
        if self.places > MAX_DECIMALS:
            raise InputError(f"`mustbe` has {self.places} decimals; the limit is {MAX_DECIMALS}")
        self._sign = 1 if self.objective == "min" else -1
        self._reading = reading
        self.bound = self.units(form[2])

    def units(self, word: str) -> Number:
        if form := _PLAIN.fullmatch(word):
            decimals = form[2] or ""
            if decimals[self.places :].strip("0"):
                cause = f"CFN cuts a cost to the {self.places} decimals of `mustbe`; give that more"
                self._reading.slip(0, cause, f"the cost {brief(word)}")
            return self._sign * int(form[1] + decimals[: self.places].ljust(self.places, "0"))
        number = parse_number(word, "a cost")
        if isinstance(number, int) or (math.isinf(number) and "inf" not in word.lower()):
            raise InputError(f"the cost {brief(word)} is too large; to forbid a tuple, use inf")
        if math.isinf(number):  # plain `inf` forbids, whatever the objective
            return abs(number if number > 0 else checked_cost(number, self.objective))
        return self.units(f"{Decimal(repr(number)):.100f}")

    def cost(self, units: Number) -> Number:
        if units == math.inf:
            return forbidden_cost(self.objective)
        whole = plain(Fraction(self._sign * int(units), 10**self.places))
        return checked_cost(whole, self.objective)

    def limit(self) -> Number | None:
        """Files write "no bound" as the largest integer of their solver."""
        return None if self.bound > LARGEST_COST * 10**self.places else self.cost(self.bound)

    def costs(self, units: list[Number], hopeless_from: Number) -> CostArray:
        return CostArray.of_numbers(
            [self.cost(math.inf if each >= hopeless_from else each) for each in units]
        )

    def price(self, word: str, hopeless_from: Number) -> Price:
        if (units := self.units(word)) < 0:
            raise InputError(f"the cost {brief(word)} would reward a violation")
        return lambda count: self.cost(
            math.inf if units * count >= hopeless_from else units * count
        )
