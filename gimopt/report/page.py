"""The HTML page: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from gimopt.files.storage.describe import versions
from gimopt.files.storage.output import write_file
from gimopt.files.storage.tables import Rows, cell
from gimopt.report.chart import Chart


@dataclass(frozen=True)
class Section:
    """A heading, and whatever goes under it."""

    title: str
    text: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    rows: Rows = ()
    charts: Sequence[Chart] = ()


def write_page(
    folder: Path,
    title: str,
    sections: Sequence[Section],
    settings: str,
    warnings: Sequence[str] = (),
    made_with: Mapping[str, str] | None = None,
) -> None:
    """Write every section's charts, and `report.html` with their images inside it.

    `made_with` holds the versions behind a stored result, which need not be today's.
    """
    for section in sections:
        for chart in section.charts:
            chart.save(folder)
    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    page = template.render(
        title=title,
        sections=sections,
        settings=settings,
        warnings=warnings,
        versions=made_with or versions(),
        cell=cell,
        image=lambda chart: base64.b64encode((folder / f"{chart.name}.png").read_bytes()).decode(),
    )
    write_file(folder / "report.html", page)
