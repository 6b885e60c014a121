"""A party's part of a problem: its variables, the functions that it shares, and their domains."""

import os
from dataclasses import dataclass
from typing import Any

from dcop_runtime.errors import naming
from dcop_runtime.model.problem.compounds import in_parts
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.parties.private.part import Sharing, sharing_of
from dcop_runtime.scenarios.load import read_file, reading_of


@dataclass(frozen=True)
class Part:
    party: str
    problem: Problem  # with the remote variables too, whose owners it does not know
    own: tuple[str, ...]  # its variables
    hosts: tuple[str, ...]  # the owners whose agents it runs
    helpers: tuple[str, ...]  # those that its agents play
    sharing: Sharing | None = None  # if it is private; then `own` leaves out its copies


def load_part(path: str | os.PathLike[str], **reader_options: Any) -> Part:
    reading = reading_of(path, **reader_options)
    reading.party = ""
    whole = read_file(path, "yaml", reading)
    own = tuple(name for name in whole.variables if name not in reading.remote_variables)
    hosts = tuple(dict.fromkeys([*reading.hosts, *(whole.variables[name].owner for name in own)]))
    problem = in_parts(whole)
    helpers = tuple(
        helper.name
        for function in problem.helped
        for helper in function.helpers
        if (
            function.owner in hosts
            if function.owner
            else helper.beside not in reading.remote_variables
        )
    )
    if reading.privacy is None:
        return Part(reading.party, problem, own, hosts, helpers)
    with naming(os.fspath(path)):
        sharing = sharing_of(whole, problem, reading.party, hosts, reading.privacy)
    return Part(reading.party, problem, own, hosts, helpers, sharing)
