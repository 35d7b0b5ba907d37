"""Drawing a study's plots. Bars differ in their hatching too, so they print in grey."""

import io
from itertools import cycle

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from areaflip.studies.form import Bars

_COLOURS = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377")
_HATCHES = ("", "//", "..", "xx", "\\\\", "--")


def png(plot: Bars) -> bytes:
    with mpl.rc_context({"text.parse_math": False}):  # a "$" in a name is no formula
        figure = Figure(figsize=(9, 4.5), layout="constrained")
        axes = figure.subplots()
        places, width = np.arange(len(plot.groups)), 0.8 / len(plot.series)
        looks = cycle(zip(_COLOURS, _HATCHES, strict=True))
        for number, (label, values) in enumerate(plot.series.items()):
            colour, hatch = next(looks)
            at = places - 0.4 + (number + 0.5) * width
            bars = axes.bar(at, values, width, label=label, color=colour, hatch=hatch, ec="white")
            axes.bar_label(bars, fmt="{:,.4g}", fontsize=8, rotation=90, padding=2)
        axes.set(title=plot.title, ylabel=plot.unit, xticks=places, xticklabels=plot.groups)
        axes.margins(y=0.12)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside lower center", ncols=len(plot.series), frameon=False)
        figure.savefig(image := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()
