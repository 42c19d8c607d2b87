"""Tables of paths as text, the way that programs and spreadsheets save them."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from gimopt.errors import InputError, require
from gimopt.files.arrays.path_columns import EXAMPLE, UNITS, Column, Names, choose, meaning, renamed, words
from gimopt.files.settings.quantities import MINUS
from gimopt.model.arrays import Array

DELIMITERS = ("\t", ";", "|", ",", " ")
COMMENTS = ("#", "%", "//")
LEAST_COLUMNS = 4  # a delay, a complex gain and two angles
LEAST_NUMBERS = 3
MAX_TITLE_LINES = 200
SAMPLED_ROWS = 1000
NUMERIC = re.compile(r"\s*\(?[+-]?(([.,]?\d)[\d.,]*(e[+-]?\d+)?|nan|inf)\s*", re.IGNORECASE)
TWO_NUMBERS = re.compile(r"[\d.eE+-]+\s+[\d.eE+-]+")


class TextTable:
    """Finds the header and the delimiter, then reads the `columns` of use. `notes` are doubts about the reading.

    Errors about a line have its number as their `key`.
    """

    def __init__(self, text: str, columns: Names) -> None:
        self._lines = (text if text.isascii() else MINUS.sub("-", text)).split("\n")
        self._delimiter, self._start = self._first_row()
        first = self._cells(self._lines[self._start])
        self._width = len(_trimmed(first))
        index, headings = self._find_header()
        if isinstance(columns, Sequence) and len(headings) != len(columns):  # that was a title
            headings = [""] * int(np.clip(len(columns), self._width, len(first)))
        else:
            cure = f"list them in order, as in `columns: [{EXAMPLE}]`"
            require(headings, f"no header names its {self._width} columns; {cure}", "columns")
            self._start = self._first_after(index)
        self._chosen, self._width = choose(renamed(headings, columns)), len(headings)
        self._has_links = any(column.quantity in ("link", "rx") for column in self._chosen.values())
        self._commas = self._has_decimal_commas()
        self.notes: tuple[str, ...] = ()

    def _cells(self, line: str, delimiter: str | None = None) -> list[str]:
        delimiter = delimiter or self._delimiter
        if '"' not in line:
            return line.split() if delimiter == " " else line.split(delimiter)
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def _first_row(self) -> tuple[str, int]:
        """The delimiter, and the index of the first line that it splits into numbers."""
        for index, line in enumerate(self._lines[:MAX_TITLE_LINES]):
            for delimiter in () if line.lstrip().startswith(COMMENTS) else DELIMITERS:
                cells = _trimmed(self._cells(line, delimiter))
                numeric = len(cells) >= LEAST_COLUMNS and _count_numbers(cells) >= max(LEAST_NUMBERS, len(cells) / 2)
                # "1,5 2,5 3,5 4,5" also splits at its commas, but then into cells that hold two numbers.
                if numeric and not any(TWO_NUMBERS.fullmatch(cell.strip()[:100]) for cell in cells):
                    return delimiter, index
        raise InputError(
            f"holds no row of numbers in its first {MAX_TITLE_LINES} lines; a path is a row with the columns {EXAMPLE}"
        )

    def _find_header(self) -> tuple[int, list[str]]:
        """The index and cells of the line above the numbers that names most columns, with any units from below it."""
        above = {index: self._headings(line) for index, line in enumerate(self._lines[: self._start])}
        known = {index: sum(map(bool, map(meaning, cells))) for index, cells in above.items()}
        fitting = [i for i, cells in above.items() if len(cells) >= (LEAST_COLUMNS if known[i] > 1 else self._width)]
        if not fitting:
            return self._start, []
        index = max(reversed(fitting), key=known.__getitem__)
        cells = above[index]
        for units in (above[below] for below in range(index + 1, self._start)):
            aligned = self._delimiter != " " or len(units) == len(cells)
            if aligned and sum(" ".join(words(unit)) in UNITS for unit in units) >= LEAST_NUMBERS:
                cells = [f"{cell} {unit}" for cell, unit in zip(cells, [*units, *[""] * len(cells)], strict=False)]
        return index, cells

    def _headings(self, line: str) -> list[str]:
        line = line.lstrip(" ").lstrip("#%/")
        if self._delimiter == " ":
            line = re.sub(r"(?<=\w)\s+(?=[(\[])", "", line)  # "delay (ns)" is one heading
        return _trimmed(self._cells(line))

    def _first_after(self, header: int) -> int:
        """A damaged first row must be reported as the others are, not taken for a title."""
        rows = (
            index for index in range(header + 1, self._start) if _count_numbers(self._cells(self._lines[index])) > 1
        )
        return next(rows, self._start)

    def _has_decimal_commas(self) -> bool:
        rows = (self._cells(line) for line in islice(self._lines, self._start, self._start + SAMPLED_ROWS))
        cells = [row[n] for row in rows for n in self._chosen if n < len(row) and NUMERIC.fullmatch(row[n])]
        return sum("," in cell for cell in cells) > sum("." in cell for cell in cells)

    def read(self) -> dict[Column, Array]:
        """The columns. Without one for the link, lines of text between the rows count the links from 0."""
        real = [n for n, column in self._chosen.items() if not column.is_complex]
        gain = next((n for n, column in self._chosen.items() if column.is_complex), None)
        numbers, gains, links, pick = array("d"), [], array("d"), itemgetter(*real)
        for link, index, cells in self._rows():
            links.append(link)
            try:
                numbers.extend([_with_comma(c) for c in pick(cells)] if self._commas else [*map(float, pick(cells))])
            except ValueError:
                numbers.extend([self._number(cells, n, index).real for n in real])
            if gain is not None:
                gains.append(self._number(cells, gain, index))
        table = dict(zip((self._chosen[n] for n in real), np.reshape(numbers, (-1, len(real))).T, strict=True))
        if gain is not None:
            table[self._chosen[gain]] = np.real_if_close(np.array(gains), tol=1e-300)
        return table if self._has_links else table | {Column("link", "", "link"): np.array(links)}

    def _rows(self) -> Iterator[tuple[int, int, list[str]]]:
        """Each path's link, as separators count them, the index of its line, and its cells."""
        link, separators, gap, probe = 0, Counter[str](), False, min(self._chosen)
        for index in range(self._start, len(self._lines)):
            line = self._lines[index]
            cells = self._cells(line)
            if not (len(cells) == self._width and cells[probe][-1:].isdigit() and line[0] not in "#%/"):
                if not any(cell.strip() for cell in cells):
                    gap = True
                    continue
                if self._is_text(line, cells):
                    separators[re.sub(r"\d+", "", line.strip())] += 1
                    continue
                cells = self._padded(cells, index)
            if separators:  # the same line twice stands around a link without paths
                link += min(separators.values())
                separators.clear()
            elif gap and not self._has_links:
                self.notes = (
                    "its table has empty rows, which are skipped; if they separate links, add a `link` column",
                )
            gap = False
            yield link, index, cells

    def _is_text(self, line: str, cells: list[str]) -> bool:
        if line.lstrip().startswith(COMMENTS):
            return True
        numbers = _count_numbers(cells)
        return not numbers or not (self._has_links or numbers >= LEAST_NUMBERS or NUMERIC.fullmatch(cells[0]))

    def _padded(self, cells: list[str], index: int) -> list[str]:
        """The row at the table's width. Only an optional distance at its end may be left out."""
        needed = max(n for n, column in self._chosen.items() if column.quantity != "distance") + 1
        short = len(cells) < (self._width if self._delimiter == " " and needed < self._width - 1 else needed)
        if short or len(_trimmed(cells)) > self._width:
            hint = "is the file cut short?" if short else "a decimal comma needs semicolons or tabs between the cells"
            raise InputError(
                f"this row has {len(cells)} cells, but the table has {self._width}; {hint}", str(index + 1)
            )
        return [*cells, *[""] * self._width]

    def _number(self, cells: list[str], position: int, index: int) -> complex:
        column, text = self._chosen[position], cells[position].strip()
        if not text and column.quantity == "distance":
            return np.inf
        try:
            if column.is_complex and not (self._commas and "." in text):
                return complex(re.sub(r"i(?!n)", "j", text.replace(" ", "").replace(",", ".").replace("+-", "-")))
            return _with_comma(text) if self._commas else float(text)
        except ValueError:
            mark = "comma" if self._commas else "point"
            raise InputError(
                f"{text[:40]!r} under '{column.heading}' is not a number; write a plain one, with a decimal {mark} as "
                "in the other rows",
                str(index + 1),
            ) from None


def _with_comma(text: str) -> float:
    if "." in text and "e" not in text.lower():  # beside decimal commas, a point may mark thousands
        raise ValueError(text)
    return float(text.replace(",", "."))


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(NUMERIC.fullmatch(cell[:100])) for cell in cells)


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end of a row."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
