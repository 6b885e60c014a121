"""Lists of a problem's rules, for the terminal."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dcop_runtime.cli.output import columns, is_too_long
from dcop_runtime.errors import first_few

if TYPE_CHECKING:
    from dcop_runtime.model.problem.problem import Problem

_OWNERS_NAMED = 5
_LONG = 20


def listed_rules(problem: "Problem", names: Sequence[str]) -> str:
    """Each with its owners and its line; or, if there are many, summed up by family."""
    from dcop_runtime.explaining.evaluation import owners_of

    owners = {name: owners_of(problem, problem.functions[name]) for name in names}
    if is_too_long(names, _LONG):
        return _summed_up(owners)
    rows = []
    for name in names:
        whose = f"of {first_few(owners[name], _OWNERS_NAMED)}" if owners[name] else ""
        place = ""
        if problem.source and (line := problem.lines.get(name)):
            # Among several files, a line knows its own.
            place = f"{getattr(line, 'file', problem.source.path)}: line {int(line)}"
        rows.append((name, whose, place))
    return columns(rows, "  ")


def _summed_up(owners: dict[str, list[str]]) -> str:
    from dcop_runtime.explaining.names import by_family

    families, rows = sorted(by_family(owners).values(), key=len, reverse=True), []
    for names in families[:_LONG]:
        counts = Counter(owners[n][0] if len(owners[n]) == 1 else "shared" for n in names)
        most = counts.most_common(_OWNERS_NAMED)
        whose = [f"{count:,} {'of ' * (owner != 'shared')}{owner}" for owner, count in most]
        if others := len(names) - sum(count for _, count in most):
            whose.append(f"{others:,} of others")
        rows.append((first_few(names, 1), ", ".join(whose)))
    if rest := sum(map(len, families[_LONG:])):
        rows.append((f"and {rest:,} others", ""))
    return f"{columns(rows, '  ')}\n  --json lists all {len(owners):,}."
