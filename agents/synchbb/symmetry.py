"""Symmetry groups over variables and values (section 3 of Olive and Nakashima).

A group lets the variables of each class be permuted at will, and likewise the values of each
class, in all variables at once.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeVar

from dcop_runtime.model.problem.functions import Value
from dcop_runtime.protocols.synchbb import Classes

T = TypeVar("T", bound=Hashable)

OrbitKey = Callable[[Mapping[str, int]], Hashable]

_MAX_VALUES_LISTED = 32


@dataclass(frozen=True)
class Group(Classes):
    @classmethod
    def of(
        cls,
        variables: Iterable[Sequence[str]],
        domains: Mapping[str, Sequence[Value]],
        values: Iterable[Sequence[Value]] | None = None,
    ) -> "Group":
        """The largest group within these classes that respects `domains`.

        Only variables with equal domains may swap, and a swap of values must map each domain
        onto itself. Without `values`, nothing else holds the values apart.
        """
        classes = [
            subset for names in variables for subset in split(names, lambda n: tuple(domains[n]))
        ]
        if values is None:
            values = [list({value: None for domain in domains.values() for value in domain})]
        distinct = [set(domain) for domain in dict.fromkeys(map(tuple, domains.values()))]
        value_classes = [
            subset
            for members in values
            for subset in split(members, lambda value: tuple(value in d for d in distinct))
        ]
        own_domains = tuple(tuple(domains[names[0]]) for names in classes)
        return cls(tuple(classes), tuple(value_classes), own_domains)

    @property
    def scope(self) -> list[str]:
        return [name for names in self.variables for name in names]

    @property
    def is_trivial(self) -> bool:
        return all(len(members) == 1 for members in (*self.variables, *self.values))

    def join(self, other: Classes) -> "Group":
        """The junction (definition 7): the swaps that hold in both, or that one never sees."""
        variables = _refine(self.variables, other.variables)
        domain_of = {
            name: domain
            for group in (self, other)
            for names, domain in zip(group.variables, group.domains, strict=True)
            for name in names
        }
        domains = tuple(domain_of[names[0]] for names in variables)
        return Group(variables, _refine(self.values, other.values), domains)

    def without(self, variable: str) -> "Group":
        """The projection (definition 8)."""
        rest = [tuple(name for name in names if name != variable) for names in self.variables]
        domains = tuple(domain for names, domain in zip(rest, self.domains, strict=True) if names)
        return Group(tuple(filter(None, rest)), self.values, domains)

    def orbit_key(self) -> OrbitKey:
        """A quick stand-in for the canonical form (definition 4): equal just where that is.

        For each value it counts the uses in each class of variables, as the digits of one
        number, and then sorts those numbers within each class of values.
        """
        if not self.variables:
            return lambda assignment: ()
        if self.is_trivial:
            return itemgetter(*self.scope)
        slots = {value: slot for slot, value in enumerate(v for vs in self.values for v in vs)}
        terms, weight = [], 1
        for names, domain in zip(self.variables, self.domains, strict=True):
            slot_of = [slots[value] for value in domain]
            terms += [(name, slot_of, weight) for name in names]
            weight *= len(names) + 1
        # The leading digit is the value's class, so one sort does for all classes.
        start = [number * weight for number, members in enumerate(self.values) for _ in members]

        def key(assignment: Mapping[str, int]) -> Hashable:
            counts = start.copy()
            for name, slot_of, weight in terms:
                counts[slot_of[assignment[name]]] += weight
            counts.sort()
            return tuple(counts)

        def key_of_used(assignment: Mapping[str, int]) -> Hashable:
            counts: dict[int, int] = {}
            for name, slot_of, weight in terms:
                slot = slot_of[assignment[name]]
                counts[slot] = counts.get(slot, start[slot]) + weight
            return tuple(sorted(counts.values()))

        # The values that no variable takes follow from the rest, and there may be thousands.
        return key_of_used if len(start) > _MAX_VALUES_LISTED else key


def split(members: Iterable[T], key: Callable[[T], Hashable]) -> list[tuple[T, ...]]:
    """`members` in classes of equal `key`, in the order in which they come."""
    classes: dict[Hashable, list[T]] = {}
    for member in members:
        classes.setdefault(key(member), []).append(member)
    return [tuple(subset) for subset in classes.values()]


def _refine(
    first: Sequence[Sequence[T]], second: Sequence[Sequence[T]]
) -> tuple[tuple[T, ...], ...]:
    """The common refinement, in which all that a partition lacks is one more of its classes."""
    ours = {member: number for number, members in enumerate(first) for member in members}
    theirs = {member: number for number, members in enumerate(second) for member in members}
    return tuple(split(ours | theirs, lambda member: (ours.get(member), theirs.get(member))))
