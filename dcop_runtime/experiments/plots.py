"""An experiment's plots, as PNG. This needs the `plot` extra."""

import io
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcop_runtime.errors import printable
from dcop_runtime.experiments.figures import cell, grouped, mean_and_margin, paired, timed_out
from dcop_runtime.experiments.plan import ExperimentPlan, Plot
from dcop_runtime.experiments.rows import Row

_MARKERS = "osD^vP*X"


def draw(plot: Plot, plan: ExperimentPlan, rows: Sequence[Row]) -> bytes:
    # Labels are users' text, so a dollar sign in one must not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Figure(figsize=(7.5, 4.2), layout="constrained")
        axes = figure.add_subplot()
        measured = [row for row in rows if row[plot.y]]
        if plot.x == "baseline":
            _draw_pairs(axes, plot.y, plan.baseline, measured)
        else:
            _draw_means(axes, plot, measured)
        axes.set_title(printable(plan.name), fontsize=10)
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside right center", fontsize=8, frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _draw_means(axes: Axes, plot: Plot, rows: Sequence[Row]) -> None:
    rows = [row for row in rows if cell(row, plot.x)]
    places = [place for (place,) in grouped(rows, plot.x)]
    is_numeric = all(place.replace(".", "", 1).isdecimal() for place in places)
    places = sorted(places, key=float) if is_numeric else places
    # Along a parameter, its values give each run another label, but they make one line.
    keys = ["label"] if rows and plot.x in rows[0] else ["algorithm"]
    if plot.x != "set" and len(grouped(rows, "set")) > 1:
        keys.append("set")
    means = []
    for number, (name, runs) in enumerate(grouped(rows, *keys).items()):
        points = sorted(
            (places.index(place), group) for (place,), group in grouped(runs, plot.x).items()
        )
        figures = [mean_and_margin(group, plot.y) for _, group in points]
        heights = [mean or 0 for mean, _ in figures]
        capped = sum(map(timed_out, runs))
        axes.errorbar(
            [x for x, _ in points],
            heights,
            [margin or 0 for _, margin in figures],
            marker=_MARKERS[number % len(_MARKERS)],
            linestyle="-" if is_numeric else "",
            elinewidth=0.6,
            label=printable(", ".join(name)) + (f" ({capped} timeouts)" if capped else ""),
        )
        means += heights
    axes.set_xticks(range(len(places)), map(printable, places), rotation=0 if is_numeric else 15)
    axes.set(xlabel=printable(plot.x), ylabel=f"mean {plot.y}, with 95% interval")
    if means and min(means) > 0 and max(means) > 20 * min(means):
        _logarithmic(axes, "y", min(means), max(means))


def _draw_pairs(axes: Axes, column: str, baseline: str, rows: Sequence[Row]) -> None:
    series: dict[str, list[tuple[float, float]]] = {}
    for base, run in paired(rows, baseline):
        label = run["label"] + (", either timed out" if timed_out(base) or timed_out(run) else "")
        series.setdefault(label, []).append((float(base[column]), float(run[column])))
    for label, points in sorted(series.items()):
        axes.scatter([x for x, _ in points], [y for _, y in points], s=12, label=printable(label))
    values = [value for points in series.values() for point in points for value in point] or [0]
    axes.plot([min(values), max(values)], [min(values), max(values)], color="grey", linewidth=0.8)
    axes.set(xlabel=f"{column} of {printable(baseline)}", ylabel=column)
    for axis in "xy" if min(values) > 0 else "":
        _logarithmic(axes, axis, min(values), max(values))


def _logarithmic(axes: Axes, axis: str, low: float, high: float) -> None:
    axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 2, high * 2)})
    # The default ticks are formulas.
    getattr(axes, f"{axis}axis").set_major_formatter("{x:,.10g}")
    getattr(axes, f"{axis}axis").set_minor_formatter("")
