"""An experiment's plots, as PNG. This needs the `plot` extra."""

import io
import json
import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcop_runtime.errors import printable
from dcop_runtime.experiments.curves import EFFORTS, CurveFiles, MeanCurve
from dcop_runtime.experiments.figures import (
    cell,
    grouped,
    mean_and_margin,
    paired,
    parameter,
    timed_out,
)
from dcop_runtime.experiments.jobs import time_text
from dcop_runtime.experiments.plan import TIMES, ExperimentPlan, Plot
from dcop_runtime.experiments.rows import COLUMNS, METRICS, Row

Legend = dict[str, Artist]

_MARKERS = "osD^vP*X"
_DASHES = ("-", "--", ":", "-.")  # after each ten colours
_PANELS_ACROSS = 3


def draw(plot: Plot, plan: ExperimentPlan, rows: Sequence[Row], curves: CurveFiles) -> bytes:
    # Labels are users' text, so a dollar sign in one must not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Figure(figsize=(7.5, 4.2), layout="constrained")
        measured = [row for row in rows if row[plot.y]]
        # `cycles` is a measure, but also a parameter, along which a plan may go.
        is_varied = any(isinstance(each.params.get(plot.x), list) for each in plan.algorithms)
        if plot.x == "baseline":
            legend = _draw_pairs(figure.add_subplot(), plot.y, plan.baseline, measured)
        elif is_varied or plot.x not in ("cost", "bound", *METRICS):
            legend = _draw_means(figure.add_subplot(), plot, measured, is_varied=is_varied)
        elif plot.y in ("cost", "bound") and plot.x in EFFORTS:
            legend = _draw_curves(figure, plot, rows, curves)
        else:
            legend = _draw_runs(figure.add_subplot(), plot, measured)
        figure.suptitle(printable(plan.name), fontsize=10)
        for axes in figure.axes:
            axes.grid(alpha=0.25)
        if legend:
            # The texts come afterwards, since matplotlib hides a label that starts with `_`.
            box = figure.legend(
                legend.values(),
                ["."] * len(legend),
                loc="outside right center",
                fontsize=8,
                frameon=False,
            )
            for text, label in zip(box.get_texts(), legend, strict=True):
                text.set_text(printable(label))
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _draw_means(axes: Axes, plot: Plot, rows: Sequence[Row], *, is_varied: bool) -> Legend:
    rows = [row | {"x": (parameter if is_varied else cell)(row, plot.x)} for row in rows]
    is_option = not is_varied and any(row["option"] for row in rows)
    if is_option:
        rows = [
            row | {"x": row["x"] or row["option"], "set": _set_without(row, plot.x, row["option"])}
            for row in rows
        ]
    rows = [row for row in rows if row["x"]]
    places = [place for (place,) in grouped(rows, "x")]
    is_time = plot.x in TIMES and not is_varied
    is_numeric = is_time or all(place.replace(".", "", 1).isdecimal() for place in places)
    if is_time:
        rows = [r | {"set": _set_without(r, plot.x, time_text(float(r["x"])))} for r in rows]
    places = sorted(places, key=float) if is_numeric else places
    # Along a parameter, its values give each run another label, but they make one line.
    keys = ["label"]
    if is_varied or not (is_option or plot.x in COLUMNS):
        keys, rows = ["line"], _with_lines(rows, plot.x)
    if plot.x != "set" and len(grouped(rows, "set")) > 1:
        keys.append("set")
    means, legend = [], Legend()
    for number, (name, runs) in enumerate(grouped(rows, *keys).items()):
        points = sorted((places.index(x), group) for (x,), group in grouped(runs, "x").items())
        figures = [mean_and_margin(group, plot.y) for _, group in points]
        heights = [mean or 0 for mean, _ in figures]
        capped = sum(map(timed_out, runs))
        legend[", ".join(name) + (f" ({capped} timeouts)" if capped else "")] = axes.errorbar(
            [x for x, _ in points],
            heights,
            [margin or 0 for _, margin in figures],
            marker=_MARKERS[number % len(_MARKERS)],
            linestyle="-" if is_numeric else "",
            elinewidth=0.6,
        )[0]
        means += heights
    ticks = _without_shared_words(places) if plot.x == "set" else places
    axes.set_xticks(range(len(places)), map(printable, ticks), rotation=0 if is_numeric else 15)
    axes.set(xlabel=printable(plot.x), ylabel=f"mean {plot.y}, with 95% interval")
    if plot.y in METRICS:  # an interval of few runs can reach under 0, but no count can
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    _logarithmic_if_wide(axes, "y", means)
    return legend


def _set_without(row: Row, key: str, value: str) -> str:
    """Each value of a varied time or option gives its set another name, but they make one line."""
    before, _, after = f"{row['set']} ".rpartition(f" {key}={value} ")
    return f"{before} {after}".strip()


def _without_shared_words(names: Sequence[str]) -> list[str]:
    """The sets of one generator differ in a word or two, and whole names would squeeze the plot."""
    words = [name.split(" ") for name in names]
    shared = set(words[0]).intersection(*words) if len(words) > 1 else set()
    short = [" ".join(word for word in own if word not in shared) for own in words]
    return short if all(short) and len(set(short)) == len(names) else list(names)


def _with_lines(rows: Sequence[Row], along: str) -> list[Row]:
    """A row's `line` is its algorithm, and any other parameter in which its runs differ."""
    lined = []
    for (algorithm,), runs in grouped(rows, "algorithm").items():
        keys = dict.fromkeys(key for run in runs for key in json.loads(run["params"] or "{}"))
        others = [k for k in keys if k != along and len({parameter(r, k) for r in runs}) > 1]
        for run in runs:
            given = (f"{key}={value}" for key in others if (value := parameter(run, key)))
            lined.append(run | {"line": " ".join([algorithm, *given])})
    return lined


def _draw_runs(axes: Axes, plot: Plot, rows: Sequence[Row]) -> Legend:
    """One measure against another, with a point for each run."""
    rows, legend = [row for row in rows if row[plot.x]], Legend()
    for (label,), runs in grouped(rows, "label").items():
        xs, ys = ([float(run[key]) for run in runs] for key in (plot.x, plot.y))
        legend[label] = axes.scatter(xs, ys, s=12)
    axes.set(xlabel=plot.x, ylabel=plot.y)
    for axis, key in (("x", plot.x), ("y", plot.y)):
        _logarithmic_if_wide(axes, axis, [float(row[key]) for row in rows])
    return legend


def _draw_curves(figure: Figure, plot: Plot, rows: Sequence[Row], files: CurveFiles) -> Legend:
    """A panel for each set."""
    sets, labels = grouped(rows, "set"), [label for (label,) in grouped(rows, "label")]
    across, down = min(len(sets), _PANELS_ACROSS), math.ceil(len(sets) / _PANELS_ACROSS)
    if len(sets) > 1:
        figure.set_size_inches(2 + 4 * across, 0.4 + 3.6 * down)
    legend = Legend()
    for panel, ((name,), of_set) in enumerate(sets.items(), start=1):
        axes, curves = figure.add_subplot(down, across, panel), []
        for (label,), runs in grouped(of_set, "label").items():
            if curve := MeanCurve.of(files.steps(run["id"], plot.x, plot.y) for run in runs):
                legend[label] = _draw_curve(axes, curve, labels.index(label))
                curves.append(curve)
        if missing := len(of_set) - sum(curve.runs for curve in curves):
            name += f" ({missing} of {len(of_set)} runs have no such curve)"
        axes.set_title(printable(name), fontsize=9)
        axes.set(xlabel=plot.x, ylabel=f"mean best {plot.y}, with 95% interval")
        _logarithmic_if_wide(axes, "x", [curve.efforts[end] for curve in curves for end in (0, -1)])
        _zoom_to_the_ends(axes, curves)
    return legend


def _draw_curve(axes: Axes, curve: MeanCurve, number: int) -> Artist:
    colour, dashes = f"C{number % 10}", _DASHES[number // 10 % len(_DASHES)]
    low, high = curve.means - curve.margins, curve.means + curve.margins
    axes.fill_between(curve.efforts, low, high, alpha=0.1, linewidth=0, color=colour)
    [line] = axes.plot(curve.efforts, curve.means, "o", color=colour, linestyle=dashes)
    line.set(markersize=4, markevery=[-1])
    return line


def _zoom_to_the_ends(axes: Axes, curves: Sequence[MeanCurve]) -> None:
    """The first costs are so poor that they would squeeze the curves' ends together."""
    ends = [curve.means[-1] for curve in curves]
    if ends and (spread := max(ends) - min(ends)):
        low, high = axes.get_ylim()
        room = max(spread / 2, max(np.ptp(curve.means) for curve in curves) / 10)
        axes.set_ylim(max(low, min(ends) - room), min(high, max(ends) + room))


def _draw_pairs(axes: Axes, column: str, baseline: str, rows: Sequence[Row]) -> Legend:
    series: dict[str, list[tuple[float, float]]] = {}
    for base, run in paired(rows, baseline):
        label = run["label"] + (", either timed out" if timed_out(base) or timed_out(run) else "")
        series.setdefault(label, []).append((float(base[column]), float(run[column])))
    legend: Legend = {
        label: axes.scatter([x for x, _ in points], [y for _, y in points], s=12)
        for label, points in sorted(series.items())
    }
    values = [value for points in series.values() for point in points for value in point] or [0]
    axes.plot([min(values), max(values)], [min(values), max(values)], color="grey", linewidth=0.8)
    axes.set(xlabel=f"{column} of {printable(baseline)}", ylabel=column)
    for axis in "xy" if min(values) > 0 else "":
        _logarithmic(axes, axis, min(values), max(values))
    return legend


def _logarithmic_if_wide(axes: Axes, axis: str, values: Sequence[float]) -> None:
    if values and min(values) > 0 and max(values) > 20 * min(values):
        _logarithmic(axes, axis, min(values), max(values))


def _logarithmic(axes: Axes, axis: str, low: float, high: float) -> None:
    axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 2, high * 2)})
    # The default ticks are formulas.
    getattr(axes, f"{axis}axis").set_major_formatter("{x:,.10g}")
    getattr(axes, f"{axis}axis").set_minor_formatter("")
