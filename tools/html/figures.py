"""Charts as inline SVG. The same data gives the same bytes."""

import io
import warnings

from markupsafe import Markup, escape
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")

_WIDTH_IN = 9.0
_INK, _RULE = "#3c4650", "#e3e7eb"
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def new_figure(
    height_in: float = 3.0, rows: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its axes in reading order."""
    figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(_RULE)
        axes.tick_params(colors=_INK, length=0, labelsize=9)
        axes.xaxis.label.set_color(_INK)
        axes.yaxis.label.set_color(_INK)
        axes.grid(axis="y", color=_RULE)
        axes.set_axisbelow(True)
    return figure, all_axes


def literal(text: str) -> str:
    """Keep matplotlib from reading `$` as mathematics, or a leading `_` as "hide this label"."""
    text = text.replace("$", r"\$")
    return f"\u200b{text}" if text.startswith("_") else text


def svg(figure: Figure, description: str) -> Markup:
    """The description is for screen readers. It also keeps apart the ids of a page's figures."""
    drawing = io.StringIO()
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": description}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure.savefig(drawing, format="svg", metadata=_NO_METADATA, transparent=True)
    _, element = drawing.getvalue().split("<svg ", 1)
    return Markup(f'<svg role="img" aria-label="{escape(description)}" {element}')
