"""The figure of a trade-off front."""

import numpy as np

from gimopt.files.storage.tables import Rows
from gimopt.report.chart import COLUMN, Chart, canvas, pen


def front_chart(rows: Rows) -> Chart:
    """The front beside the weighted sums' points, from the rows of its table."""
    figure = canvas(COLUMN, 2.8)
    axes = figure.add_subplot(xlabel=r"Communication, $\eta_c$", ylabel=r"Sensing, $\eta_s$")
    best = np.transpose([(row["eta_c"], row["eta_s"]) for row in rows if row["on_front"]])
    sums = np.transpose([(row["eta_c"], row["eta_s"]) for row in rows if row["floor"] is None])
    axes.plot(*best, label="non-dominated designs", **pen(0))
    axes.plot(*sums, label=r"weighted sums, $\lambda$ from 0 to 1", **pen(1, linestyle="", markersize=8))
    axes.legend(loc="lower left")
    return Chart("front", "The trade-off front.", figure, rows)
