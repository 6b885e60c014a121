"""A script: has HiGHS read a model, and ends its standard error with that, as JSON.

It runs in a process of its own. A damaged file can then crash or hang nothing else, and what
HiGHS prints stays out of our output. HiGHS solves nothing.
"""

import json
import re
import sys
from bisect import bisect_left
from pathlib import Path
from typing import Any

_STATEMENT = re.compile(
    r"\s*(?:[^\s:\\]+\s*:|(?:subject|such|s\.?t\.?|bounds?|gen\w*|bin\w*|semi\S*|sos|end)(?:\s|$))",
    re.IGNORECASE,
)
_SMALLEST_ENTRY = 1e-12  # HiGHS drops smaller entries, with a warning, and allows no lower limit


def _read(path: Path) -> tuple[Any, list[str]]:
    """The solver with the model, or None; and its warnings and errors."""
    import highspy

    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    log: list[str] = []  # not a file, since a full disk would swallow the warnings
    solver.cbLogging.subscribe(lambda event: log.append(event.message))
    solver.setOptionValue("log_to_console", False)
    solver.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
    has_failed = solver.readModel(str(path)) == highspy.HighsStatus.kError
    said = re.findall(r"(?m)^(?:WARNING|ERROR): +(.*)", "\n".join(log))
    return None if has_failed else solver, [line for line in said if str(path) not in line]


def _line_of_the_fault(path: Path) -> int:
    """HiGHS names no line, so this finds the shortest start of the file that it refuses."""
    lines, is_lp = path.read_text("utf-8").split("\n"), path.suffix == ".lp"
    if is_lp:
        cuts = [n for n, line in enumerate(lines) if _STATEMENT.match(line)]
    else:
        rows = next((n for n, line in enumerate(lines) if line.strip().upper() == "ROWS"), 0)
        cuts = [*range(rows + 1, len(lines))]
    cuts.append(len(lines))

    def is_refused(cut: int) -> bool:
        path.write_text("\n".join([*lines[:cut], "end\n" if is_lp else "ENDATA\n"]), "utf-8")
        return _read(path)[0] is None

    first = bisect_left(cuts, True, key=is_refused)
    if first == 0:  # the fault comes before any row
        return next(n for n, line in enumerate(lines, 1) if line.strip()[:1] not in "\\*")
    return cuts[first - 1] + 1 if first < len(cuts) else 0


def _described(solver: Any) -> dict[str, Any]:
    model, columns = solver.getLp(), solver.getNumCol()
    matrix = model.a_matrix_
    return {
        "is_max": model.sense_.name == "kMaximize",
        "is_quadratic": solver.getHessianNumNz() > 0,
        "constant": model.offset_,
        "column_names": model.col_names_,
        "kinds": [kind.name for kind in model.integrality_] or ["kContinuous"] * columns,
        "costs": [*map(float, model.col_cost_)],
        "column_bounds": [*zip(model.col_lower_, model.col_upper_, strict=True)],
        "row_names": model.row_names_,
        "row_bounds": [*zip(model.row_lower_, model.row_upper_, strict=True)],
        "starts": matrix.start_,
        "rows": matrix.index_,
        "entries": matrix.value_,
    }


def main(path: Path) -> None:
    solver, said = _read(path)
    found = {"model": _described(solver)} if solver else {"line": _line_of_the_fault(path)}
    print("\n" + json.dumps(found | {"said": said}), file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
