"""Algorithms by name."""

from pkgutil import resolve_name

from dcop_runtime.model.errors import InputError, brief, suggest
from dcop_runtime.runtime.agent import Agent

# Imported when asked for: a run should not pay for the families that it does not use.
_BUILT_IN = {
    "synchbb": "synchbb.search:SynchBB",
    "synchbb-sbdd": "synchbb.sbdd:SynchBBSbdd",
    "bnb-adopt": "bnb_adopt.search:BnbAdopt",
    "bnb-adopt-plus": "bnb_adopt.search:BnbAdoptPlus",
    "bnb-adopt-ac": "bnb_adopt.consistency:BnbAdoptAC",
    "bnb-adopt-fdac": "bnb_adopt.consistency:BnbAdoptFDAC",
    "bnb-adopt-mr": "bnb_adopt.consistency:BnbAdoptMR",
    "dcte": "inference.dcte:Dcte",
    "dmcte": "inference.mini_cluster:Dmcte",
    "dmctef": "inference.mini_cluster:Dmctef",
    "dimctef": "inference.mini_cluster:Dimctef",
}
DEFAULT = "dcte"


def algorithm_names() -> list[str]:
    return list(_BUILT_IN)


def find_algorithm(name: str | type[Agent]) -> type[Agent]:
    if isinstance(name, type) and issubclass(name, Agent):
        return name
    name = str(name)
    if name in _BUILT_IN:
        found: type[Agent] = resolve_name(f"dcop_runtime.agents.{_BUILT_IN[name]}")
        return found
    hint = suggest(name, algorithm_names()) or "; `dcop algorithms` lists them"
    raise InputError(f"there is no algorithm {brief(name)}{hint}")
