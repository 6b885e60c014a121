"""Runs what a plan asks for and its folder still lacks, and writes the reports."""

import json
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from dcop_runtime.errors import DcopWarning, InputError, brief, naming, suggest
from dcop_runtime.experiments import cluster, workers
from dcop_runtime.experiments.curves import CurveFiles
from dcop_runtime.experiments.figures import disagreements
from dcop_runtime.experiments.fingerprints import fingerprints
from dcop_runtime.experiments.jobs import Job, jobs_of
from dcop_runtime.experiments.plan import line_of, read_plan
from dcop_runtime.experiments.rows import COLUMNS, TEXT_COLUMNS, WARNINGS, Row
from dcop_runtime.experiments.summary import pairs_csv, summary_csv, summary_text
from dcop_runtime.experiments.table import RunsTable, exclusive
from dcop_runtime.files import write_whole
from dcop_runtime.scenarios.formats.reader_support import At
from dcop_runtime.scenarios.formats.yaml.tree import Node
from dcop_runtime.version import __version__

FORMAT = 1

_UNRECORDED = "before 0.4.0"  # the release of a folder that names none


class Experiment:
    def __init__(self, plan: Path, folder: Path, data: Path | None) -> None:
        with naming(plan):
            self.plan, tree = read_plan(plan)
            self.jobs = jobs_of(self.plan, tree, data or plan.parent)
            self._check_columns(tree)
        self._code = fingerprints(job.algorithm for job in self.jobs)
        self._folder = folder
        self._curves = CurveFiles(folder / "curves")

    @contextmanager
    def opened(self) -> Iterator[None]:
        folder, marker = self._folder, self._folder / "experiment.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            earlier = json.loads(marker.read_bytes() if marker.exists() else '{"format": 1}')
            if earlier["format"] > FORMAT:
                raise InputError(f"{marker}: its format needs a later release")
            first_code = dict(earlier.get("first_code", {}))
            releases = list(map(str, earlier.get("releases", ())))
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{marker}: this is not the record of an experiment") from None
        with exclusive(folder):
            self._table = RunsTable(folder / "runs.csv")
            self._follow_code(first_code)
            self._follow_release(releases)
            self._ids = [job.id for job in self.jobs]
            plan = self.plan.model_dump(mode="json", exclude_none=True)
            record = {
                "format": FORMAT,
                "plan": plan,
                "first_code": first_code,
                "releases": releases,
            }
            write_whole(marker, [json.dumps(record).encode()])
            yield

    def _follow_code(self, first_code: dict[str, str]) -> None:
        """Other code makes other runs. `first_code` gains the plug-ins that are new here."""
        rows = self._table.rows
        for name, code in self._code.items():
            has_rows, news = any(row["algorithm"] == name for row in rows.values()), ""
            if name not in first_code:
                first_code[name] = code
                news = "rows of {} record no code, and are reused; delete them if it has changed"
            elif code != first_code[name]:
                self.jobs = [replace(j, code=code) if j.algorithm == name else j for j in self.jobs]
                if not any(job.id in rows for job in self.jobs if job.algorithm == name):
                    news = (
                        "the code of {} has changed, so it runs again; its old rows are kept apart"
                    )
            if has_rows and news:
                self._warn(news.format(name))

    def _follow_release(self, releases: list[str]) -> None:
        """Two releases count and search differently, so no summary mixes their rows.

        An earlier one's rows serve only if they are all there. `releases` gains this one if not.
        """
        rows = self._table.rows
        if not releases:
            releases.append(_UNRECORDED if rows else __version__)

        def jobs_under(release: str) -> list[Job]:
            return [replace(job, release=release * (release != releases[0])) for job in self.jobs]

        def found(release: str) -> list[bool]:
            return [job.id in rows for job in jobs_under(release)]

        if not any(found(__version__)):
            for release in reversed(releases):
                if all(found(release)):
                    self.jobs = jobs_under(release)
                    return
            if earlier := [release for release in releases if any(found(release))]:
                self._warn(
                    f"its rows are from the release {earlier[-1]}, and this is {__version__}, so "
                    "all run again; the old rows are kept apart"
                )
        releases += [__version__] * (__version__ not in releases)
        self.jobs = jobs_under(__version__)

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._folder}: {message}", DcopWarning, stacklevel=1)

    @property
    def rows(self) -> list[Row]:
        return [self._table.rows[id] for id in self._ids if id in self._table.rows]

    def run(self, cores: int, dask: str | None, on_row: Callable[[Row], None]) -> None:
        left = [job for job in self.jobs if job.id not in self._table.rows]
        said: set[str] = set()
        with closing(
            cluster.on_dask(left, dask) if dask else workers.on_cores(left, cores)
        ) as ended:
            for row, curve in ended:
                for message in json.loads(row.pop(WARNINGS, "[]")):
                    if message not in said:  # once for each run would bury the progress
                        said.add(message)
                        warnings.warn(message, DcopWarning, stacklevel=1)
                if curve:
                    self._curves.save(row["id"], curve)
                self._table.append(row)
                on_row(row)

    def report(self) -> str:
        """Write the summaries and the plots of the runs so far, and return the summary."""
        self._table.rewrite(self._ids)
        rows = self.rows
        text = summary_text(self.plan, rows, len(self.jobs))
        write_whole(self._folder / "summary.md", [text.encode()])
        write_whole(self._folder / "summary.csv", summary_csv(rows))
        write_whole(self._folder / "pairs.csv", pairs_csv(rows))
        for fault in disagreements(rows):
            warnings.warn(f"the algorithms disagree on {fault}", DcopWarning, stacklevel=1)
        if self.plan.plots and find_spec("matplotlib") is None:
            warnings.warn("there are no plots without the `plot` extra", DcopWarning, stacklevel=1)
            return text
        for plot in self.plan.plots:
            from dcop_runtime.experiments.plots import draw

            name = re.sub(r"\W", "_", plot.x)
            image = draw(plot, self.plan, self._with_option(rows, plot.x), self._curves)
            write_whole(self._folder / f"{plot.y}-by-{name}.png", [image])
        return text

    def _with_option(self, rows: list[Row], key: str) -> list[Row]:
        """A plot may go along an option of the generator or the reader, which has no column."""
        values = {job.id: str(job.instance.options.get(key, "")) for job in self.jobs}
        return [row | {"option": values[row["id"]]} for row in rows]

    def _check_columns(self, tree: Node) -> None:
        plan = self.plan
        keys = {*COLUMNS, *(key for job in self.jobs for key in job.params)}
        options = {key for job in self.jobs for key in job.instance.options}
        numeric = {column for column in COLUMNS if column not in TEXT_COLUMNS}
        wanted = [(plan.compare_by, keys, line_of(tree, "compare_by"))]
        for number, plot in enumerate(plan.plots):
            line = line_of(tree, "plots", number)
            wanted += [
                (plot.y, numeric, line),
                (plot.x, keys | options | {"baseline" if plan.baseline else "set"}, line),
            ]
        for name, known, line in wanted:
            if name not in known:
                raise At(line).error(
                    f"there is no such column as {brief(name)}{suggest(name, known)}"
                )
