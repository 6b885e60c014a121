"""Owners of functions that look like a slip for the owner of some variable."""

from collections.abc import Iterable, Mapping

from dcop_runtime.errors import brief
from dcop_runtime.slips.near_misses import near_misses


def misspelt_owners(of_functions: Mapping[str, str], of_variables: Iterable[str]) -> dict[str, str]:
    """A sentence for each function whose owner has no variable, but nearly the name of one who has.

    Any other owner with no variable may well be meant, such as a regulator.
    """
    real = dict.fromkeys(of_variables) if of_functions else {}
    if not (strangers := set(of_functions.values()) - real.keys()):
        return {}
    nearest = near_misses(strangers, real)
    return {
        name: f"its owner {brief(owner)} has no variable; did you mean {brief(nearest[owner])}?"
        for name, owner in of_functions.items()
        if owner in nearest
    }
