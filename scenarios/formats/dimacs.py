"""DIMACS graphs (`.col`), as colouring problems that count the edges whose ends match."""

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.families import MAX_VARIABLES
from dcop_runtime.model.problem.functions import CostArray
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.reader_support import At, Reading, parse_integer

_KINDS = ("edge", "edges", "col")


def read(content: str, reading: Reading) -> Problem:
    if reading.colors is None or reading.colors < 1:
        raise InputError("a DIMACS graph needs its number of colours: give --colors K, from 1 up")
    problem = reading.new_problem("")
    domain = reading.range_domain(0, reading.colors - 1)
    shape = reading.reserve_table([domain, domain])
    clash = CostArray(np.eye(shape[0], dtype=np.int64), np.zeros(shape, bool))
    nodes, promised, listed = 0, None, 0
    with At(1) as at:
        for at.line, line in enumerate(content.split("\n"), start=1):
            kind, *fields = line.lower().split() or ["c"]
            if kind == "p":
                if promised is not None:
                    raise InputError("there is a second `p` line")
                nodes, promised = _read_header(fields)
                for node in range(1, nodes + 1):
                    problem.add_variable(str(node), domain)
            elif kind == "e":
                if promised is None:
                    raise InputError("an edge comes before the `p edge` line")
                listed += 1
                first, second = _read_edge(fields, nodes)
                if len(fields) > 2:
                    reading.slip(
                        at.line, "more follows the two ends of an edge, and weights are not read"
                    )
                if first == second:
                    reading.warn(at.line, "dropped an edge from a node to itself")
                elif (name := f"e{first}_{second}") not in problem.functions:
                    problem.add_function(name, [str(first), str(second)], clash)
            elif not kind.startswith("c"):
                reading.slip(at.line, f"a line of the kind {brief(kind)} is unknown")
        # Some files count each edge from both its ends, and list it once.
        if promised is not None and listed < promised and 2 * listed != promised:
            raise InputError(
                f"it has {listed} edges of the {promised} in its header; is it cut off?"
            )
    if promised is not None and listed < promised:
        reading.warn(0, f"it has {listed} edges, and its header says {promised}")
    return problem


def _read_header(fields: list[str]) -> tuple[int, int]:
    if len(fields) != 3 or fields[0] not in _KINDS:
        raise InputError(f"the header must be `p edge NODES EDGES`, not {brief(' '.join(fields))}")
    nodes = parse_integer(fields[1], "the number of nodes")
    if nodes > MAX_VARIABLES:
        raise InputError(f"there are {nodes:,} nodes; the limit is {MAX_VARIABLES:,}")
    return nodes, parse_integer(fields[2], "the number of edges")


def _read_edge(fields: list[str], nodes: int) -> list[int]:
    if len(fields) < 2:
        raise InputError("an edge needs two ends; is the file cut off?")
    ends = sorted(parse_integer(field, "a node") for field in fields[:2])
    for end in ends:
        if not 1 <= end <= nodes:
            raise InputError(f"the node {end} is not declared: they go from 1 to {nodes}")
    return ends
