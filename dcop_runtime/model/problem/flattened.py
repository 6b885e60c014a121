"""A constraint of another tool's model, as tables and sums over its variables and some helpers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from dcop_runtime.model.problem.functions import CompoundFunction


class Definition(Protocol):
    def named_helper_values(self, indices: Mapping[str, int]) -> dict[str, int]:
        """The value indices of some helpers, which follow from those of earlier variables."""


@dataclass(frozen=True, kw_only=True)
class FlattenedFunction(CompoundFunction):
    definitions: tuple[Definition, ...]  # of all its helpers, in their order

    @cached_property
    def deciding(self) -> frozenset[str]:
        return frozenset(self.scope)

    def helper_values(self, indices: Mapping[str, int]) -> list[int]:
        known, values = {name: indices[name] for name in self.scope}, list[int]()
        for definition in self.definitions:
            known |= (found := definition.named_helper_values(known))
            values += found.values()
        return values
