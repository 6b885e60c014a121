"""Algorithms by name: the built-in ones, registered ones, and those of installed packages."""

from pkgutil import resolve_name
from typing import Any, TypeVar

from dcop_runtime.model.errors import InputError, brief, suggest
from dcop_runtime.runtime.agent import Agent

AgentClassT = TypeVar("AgentClassT", bound=type[Agent])

DEFAULT = "auto"
ENTRY_POINT_GROUP = "dcop_runtime.algorithms"

# Imported when asked for: a run should not pay for the families that it does not use.
_BUILT_IN = {
    "auto": "auto.phases:Auto",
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
    "dpop": "inference.dpop:Dpop",
    "dsa": "local_search.dsa:Dsa",
    "mgm": "local_search.mgm:Mgm",
    "max-sum": "local_search.max_sum:MaxSum",
}
_registered: dict[str, type[Agent]] = {}


def register(agent_class: AgentClassT) -> AgentClassT:
    """Make an `Agent` subclass known in this process by its `algorithm` name. Also a decorator."""
    name = _checked(agent_class, "what is registered").algorithm
    if name in _BUILT_IN:
        raise InputError(f"the name {name!r} belongs to a built-in algorithm")
    _registered[name] = agent_class
    return agent_class


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *sorted(_installed())]))


def find_algorithm(name: str | type[Agent]) -> type[Agent]:
    if not isinstance(name, str):
        return _checked(name, f"the algorithm {brief(name)}")
    if name in _BUILT_IN:
        return _checked(resolve_name(f"dcop_runtime.agents.{_BUILT_IN[name]}"), name)
    if name in _registered:
        return _registered[name]
    if (entry_point := _installed().get(name)) is None:
        hint = suggest(name, algorithm_names()) or "; `dcop algorithms` lists them"
        raise InputError(f"there is no algorithm {brief(name)}{hint}")
    what = f"the entry point {name} = {entry_point.value}"
    try:
        loaded = entry_point.load()
    except Exception as error:
        raise InputError(f"{what} fails to load: {type(error).__name__}: {error}") from error
    if _checked(loaded, what).algorithm != name:
        raise InputError(f"{what} calls itself {loaded.algorithm!r}; the names must agree")
    return _checked(loaded, what)


def _checked(candidate: object, what: str) -> type[Agent]:
    if not (isinstance(candidate, type) and issubclass(candidate, Agent)) or candidate is Agent:
        raise InputError(f"{what} is not a subclass of Agent")
    return candidate


def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow, and built-in names do not need it

    return {entry_point.name: entry_point for entry_point in entry_points(group=ENTRY_POINT_GROUP)}
