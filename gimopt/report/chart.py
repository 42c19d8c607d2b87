"""The house style, and a figure with its data: legible at IEEE column width, and in greyscale."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure

from gimopt.files.storage.output import write_file
from gimopt.files.storage.tables import Rows, as_csv

COLUMN, PAGE = 3.5, 7.16  # inches
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.2,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # IEEE's PDF check refuses Type 3 fonts
}
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#b0508f", "#b07800", "#3a8fc0", "#666666", "#5e3c99", "#a6261f")
MARKERS = "os^vDPX<>*h"
DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Chart:
    """A figure, the stem of its files, the sentence that goes under it, and the numbers that it shows."""

    name: str
    caption: str
    figure: Figure
    rows: Rows

    def save(self, folder: Path) -> None:
        """Write the PNG, the vector PDF and the CSV."""
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            image = io.BytesIO()
            self.figure.savefig(image, format=kind, dpi=220, metadata=metadata)
            self.figure.set_layout_engine("none")  # laying out is most of the work, and once is enough
            write_file(folder / f"{self.name}.{kind}", image.getvalue())
        write_file(folder / f"{self.name}.csv", as_csv(self.rows))


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this, so that the user's own Matplotlib settings are neither used nor changed."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about flat data and crowded layouts
        yield


def canvas(width: float, height: float) -> Figure:
    """An empty figure, in inches."""
    return Figure((width, height), layout="constrained")


def pen(index: int, **changes: Any) -> dict[str, Any]:
    """The look of the index-th series: marker and dashes tell them apart without the colour."""
    colour, marker, dashes = (options[index % len(options)] for options in (COLOURS, MARKERS, DASHES))
    look = {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none" if index else colour}
    return look | changes


def literal(text: str, fallback: str | None = None, most: int = 40) -> str:
    """A user's text as Matplotlib must get it to show it unchanged; `fallback` if the font lacks its letters."""
    if fallback and not set(map(ord, text)) <= _letters():
        return fallback
    text = text if len(text) <= most else text[: most - 1] + "…"
    # A dollar would start mathematics, and a leading underscore would hide a legend's entry.
    return " " * text.startswith("_") + text.replace("$", r"\$")


@cache
def _letters() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())
