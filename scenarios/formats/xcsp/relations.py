"""XCSP relations: lists of tuples, which constraints may apply to different domains."""

import re
from collections.abc import Collection, Sequence

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import CostArray, Number, Objective, Value, forbidden_cost
from dcop_runtime.scenarios.formats.reader_support import ListedCosts, number_or_text, parse_cost
from dcop_runtime.scenarios.formats.xml_tree import Element

_TWO_COSTS = re.compile(r"\s*[^\s:|]+\s+[^\s:|]+\s*:")


def has_two_costs(element: Element) -> bool:
    return bool(_TWO_COSTS.match(element.text))


class Relation:
    def __init__(
        self, element: Element, objective: Objective, known: Collection[Value], end: int | None
    ) -> None:
        """`known` holds the values of all the file's domains.

        An asymmetric relation has a cost for each of two ends, and this is one `end` of it.
        """
        self._objective, self._end = objective, end
        is_plainly_soft = ":" in element.text and not element.attributes.get("semantics")
        semantics = "soft" if is_plainly_soft else element.required("semantics").lower()
        forbidden = forbidden_cost(objective)
        cost: Number | None = None
        self._default: Number | None = None
        if semantics in ("supports", "conflicts"):
            cost, self._default = (0, forbidden) if semantics == "supports" else (forbidden, 0)
        elif semantics != "soft":
            raise InputError(f"its semantics {brief(semantics)} is not soft, supports or conflicts")
        elif "defaultcost" in element.attributes:
            default = element.required("defaultCost")
            is_for_both = end is not None and len(default.split()) == 1
            self._default = self._cost(f"{default} {default}" if is_for_both else default)

        self._tuples: list[tuple[list[Value], Number]] = []
        seen: dict[str, Value] = {}
        for written in element.text.split("|"):
            prefix, colon, words = written.rpartition(":")
            if colon and semantics != "soft":
                raise InputError(f"it gives a cost, but its semantics is {semantics}")
            if colon:  # a cost holds until the next one
                cost = self._cost(prefix.strip())
            for word in words.split():
                if word not in seen and seen.setdefault(word, number_or_text(word)) not in known:
                    raise InputError(f"the value {brief(word)} is outside every domain")
            if values := [seen[word] for word in words.split()]:
                if cost is None:
                    raise InputError(f"the tuple {brief(words.strip())} has no cost before it")
                self._tuples.append((values, cost))

    def table(self, domains: Sequence[Domain]) -> CostArray:
        """A tuple that does not fit these domains may be meant for another constraint."""
        table = ListedCosts([len(domain) for domain in domains])
        places = [{value: index for index, value in enumerate(domain)} for domain in domains]
        for values, cost in self._tuples:
            if len(values) != len(domains):
                raise InputError(f"the tuple {brief(values)} does not have {len(domains)} values")
            indices = [place.get(value, -1) for place, value in zip(places, values, strict=True)]
            if -1 not in indices:
                table.put(indices, cost)
        if self._default is None and table.first_unlisted() is not None:
            raise InputError("its relation leaves tuples out, and has no defaultCost")
        return table.finish(self._default or 0)

    def _cost(self, text: str) -> Number:
        if self._end is not None:
            if len(costs := text.split()) != 2:
                raise InputError(f"{brief(text)} is not two costs, one for each end")
            text = costs[self._end]
        if self._objective == "max" and text.lower().lstrip("+") in ("infinity", "inf"):
            raise InputError(
                "+infinity is ambiguous when maximising: read as written it is the best reward, "
                "but it may mean a forbidden tuple; for that, write -infinity"
            )
        return parse_cost(text, self._objective)
