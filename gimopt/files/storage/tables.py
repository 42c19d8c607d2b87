"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gimopt.files.storage.output import write_file

Rows = Sequence[Mapping[str, Any]]

LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def columns(rows: Rows) -> list[str]:
    """Every key, in order of first appearance."""
    return list(dict.fromkeys(key for row in rows for key in row))


def cell(value: Any) -> str:
    """A value as a reader wants it: four significant digits, and a dash for nothing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else " ".join(str(value).split())


def as_csv(rows: Rows) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    keys = columns(rows)
    writer.writerows([map(_inert, keys), *([_inert(row.get(key)) for key in keys] for row in rows)])
    return out.getvalue()


def as_markdown(rows: Rows) -> str:
    """A pipe table."""
    head, *body = ([re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", text) for text in line] for line in _grid(rows))
    return "".join(f"| {' | '.join(line)} |\n" for line in (head, ["---"] * len(head), *body))


def as_latex(rows: Rows) -> str:
    """A `tabular` for the booktabs package."""
    head, *body = (" & ".join(line) + r" \\" for line in _grid(rows, _typeset))
    align = "".join("l" if any(isinstance(row.get(key), str) for row in rows) else "r" for key in columns(rows))
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def write_table(folder: Path, name: str, rows: Rows, suffixes: Sequence[str] = ("csv", "md", "tex")) -> None:
    """Write the table in each of these forms, if it has any rows."""
    for suffix in suffixes if rows else ():
        write_file(folder / f"{name}.{suffix}", {"csv": as_csv, "md": as_markdown, "tex": as_latex}[suffix](rows))


def _grid(rows: Rows, show: Callable[[Any], str] = cell) -> list[list[str]]:
    keys = columns(rows)
    return [list(map(show, keys)), *([show(row.get(key)) for key in keys] for row in rows)]


def _typeset(value: Any) -> str:
    text = cell(value)
    if not isinstance(value, int | float) or text == "-":
        return text.translate(str.maketrans(LATEX))
    digits, _, exponent = text.partition("e") if isinstance(value, float) else (text, "", "")
    return rf"${digits}\times10^{{{int(exponent)}}}$" if exponent else text.replace("-", "$-$")


def _inert(value: Any) -> Any:
    if not isinstance(value, str) or re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?( ?(deg|rad|dB|°))?", value):
        return value
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
