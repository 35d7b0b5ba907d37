"""Drawing a study's plots. Series differ in hatching or marker too, so they print in grey."""

import io
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from areaflip.studies.form import Bars, Lines

_COLOURS = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#777777", "#000000")
_MARKERS = "os^vDPX*"
_HATCHES = ("", "//", "..", "xx", "\\\\", "--")


def png(plot: Bars | Lines) -> bytes:
    with mpl.rc_context({"text.parse_math": False}):  # a "$" in a name is no formula
        figure = Figure(figsize=(9, 4.8), layout="constrained")
        axes = figure.subplots()
        if isinstance(plot, Bars):
            _draw_bars(axes, plot)
        else:
            _draw_lines(axes, plot)
        axes.set(title=plot.title, ylabel=plot.unit)
        axes.spines[["top", "right"]].set_visible(False)
        columns = min(len(plot.series), 4 if isinstance(plot, Bars) else 3)
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)
        figure.savefig(image := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def _draw_bars(axes: Axes, plot: Bars) -> None:
    places, width = np.arange(len(plot.groups)), 0.8 / len(plot.series)
    looks = cycle(zip(_COLOURS, _HATCHES, strict=False))
    for number, (label, values) in enumerate(plot.series.items()):
        colour, hatch = next(looks)
        at = places - 0.4 + (number + 0.5) * width
        bars = axes.bar(at, values, width, label=label, color=colour, hatch=hatch, ec="white")
        axes.bar_label(bars, fmt=_figure, fontsize=8, rotation=90, padding=2)
    axes.set(xticks=places, xticklabels=plot.groups)
    if plot.is_logarithmic:  # Matplotlib's own labels would be formulas, which are off
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: _figure(value))
        axes.yaxis.set_minor_formatter("")
    axes.margins(y=0.12)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _draw_lines(axes: Axes, plot: Lines) -> None:
    is_ranking = isinstance(plot.x, range)
    marker_spacing = 0.1 if is_ranking else None
    looks = cycle(zip(_COLOURS, _MARKERS, strict=True))
    for label, points in plot.series.items():
        (colour, marker), (values, errors) = next(looks), np.array(points, np.float64).T
        bars = None if np.isnan(errors).all() else errors
        look: dict[str, Any] = {"color": colour, "marker": marker, "markevery": marker_spacing}
        axes.errorbar(plot.x, values, bars, label=label, capsize=3, **look)
    axes.set(xlabel=plot.x_unit, **({"xscale": "log"} if is_ranking else {"xticks": plot.x}))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(axis="y", alpha=0.3)
