"""Owners, from the places where pyDCOP's files state them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.formats.reader_support import At, Reading, number_or_text
from dcop_runtime.scenarios.formats.yaml.tree import NOTHING, Node


@dataclass(frozen=True)
class Claim:
    name: str
    owner: str
    line: int
    key: str  # of the section that makes it


def must_host(top: Mapping[str, Node], reading: Reading) -> dict[str, Claim]:
    hints = top.get("distribution_hints", NOTHING).fields(
        "`distribution_hints`", ("must_host", "host_with"), reading
    )
    claims: dict[str, Claim] = {}
    for claim in _listed(hints.get("must_host", NOTHING).named("`must_host`"), "must_host"):
        if claims.setdefault(claim.name, claim).owner != claim.owner:
            raise At(claim.line).error(f"`must_host` gives {brief(claim.name)} to two agents")
    return claims


def placements(top: Mapping[str, Node], reading: Reading) -> dict[str, list[Claim]]:
    """For each name, the strongest first."""
    claims: dict[str, list[Claim]] = {}
    for key, read in _SECTIONS.items():
        try:
            for claim in list(read(top[key])) if key in top else ():
                claims.setdefault(claim.name, []).append(claim)
        except InputError as error:
            reading.slip(0, f"`{key}` gives no owners: {error}")
    return claims


def agent_names(top: Mapping[str, Node]) -> tuple[str, ...]:
    """`agents` is a list of names, or a map from them."""
    agents = top.get("agents", NOTHING)
    names = agents.items[::2] if agents.is_map else agents.items
    return tuple(dict.fromkeys(name.text for name in names if name.text))


def placed_owner(stated: str | None, claims: list[Claim], reading: Reading) -> str | None:
    free = [claim for claim in claims if claim.key == "hosting_costs"]
    if len(free) > 1:  # as where the costs were drawn at random
        cause = "it is free for several agents, so `hosting_costs` gives it no owner"
        reading.warn(free[1].line, cause, f"variable {brief(free[1].name)}")
        claims = [claim for claim in claims if claim not in free]
    owner = stated or next((claim.owner for claim in claims), None)
    for claim in claims:
        if claim.owner != owner:
            # A hosting cost is only a preference, which any stated owner overrules.
            (reading.warn if claim.key == "hosting_costs" else reading.slip)(
                claim.line,
                f"`{claim.key}` disagrees about its owner",
                f"{brief(claim.name)} is with {brief(owner)}, not {brief(claim.owner)}",
            )
    return owner


def _listed(lists: Mapping[str, Node], key: str) -> Iterator[Claim]:
    for owner, hosted in lists.items():
        for item in hosted.listed("what an agent must host"):
            yield Claim(item.string("what an agent must host"), owner, item.line, key)


def _distribution(node: Node) -> Iterator[Claim]:
    return _listed(node.named("`distribution`"), "distribution")


def _agents(node: Node) -> Iterator[Claim]:
    agents = node.named("`agents`") if node.is_map else {}
    lists = {name: _entries(agent).get("variables", NOTHING) for name, agent in agents.items()}
    return _listed(lists, "agents")


def _hosting_costs(node: Node) -> Iterator[Claim]:
    """An agent is meant to host what is free for it, where all else costs it something."""
    agents = node.named("`hosting_costs`")
    for owner, costs in agents.items():
        default = _entries(costs).get("default", agents.get("default", NOTHING))
        if _number(default):
            for name, cost in _entries(_entries(costs).get("computations", NOTHING)).items():
                if _number(cost) == 0:
                    yield Claim(name, owner, cost.line, "hosting_costs")


def _entries(node: Node) -> dict[str, Node]:
    return node.named("an agent's entry") if node.is_map else {}


def _number(node: Node) -> float | None:
    return None if isinstance(number := number_or_text(node.text or ""), str) else number


_SECTIONS = {"distribution": _distribution, "agents": _agents, "hosting_costs": _hosting_costs}
