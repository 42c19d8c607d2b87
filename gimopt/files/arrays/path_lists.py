"""Files that list propagation paths: text tables, arrays, and the JSON of NIST's Q-D software."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gimopt.errors import InputError, require
from gimopt.files.arrays.array_file import HEAD_BYTES, ArrayFile, reading, recognise
from gimopt.files.arrays.path_columns import EXAMPLE, SELECTORS, Column, Names, choose, quantities, renamed
from gimopt.files.arrays.path_text import TextTable
from gimopt.files.settings.text import clean, decode
from gimopt.files.settings.tree import Findings, suggestion
from gimopt.model.arrays import Array
from gimopt.model.paths import Paths

MAX_TEXT_BYTES = 2**28
MAX_PATHS = 2**23
QD_SELECTORS = {"TX": "tx", "RX": "rx", "PAA_TX": "paa_tx", "PAA_RX": "paa_rx"}
QD_COLUMNS = {
    "Delay": Column("delay", "s", "Delay"),
    "Gain": Column("power", "db", "Gain"),
    "Phase": Column("phase", "rad", "Phase"),
    "AODAZ": Column("azimuth", "deg", "AODAZ"),
    "AODEL": Column("zenith", "deg", "AODEL"),
}


class PathList:
    """All the paths of a file, recognised by its content. `key` and `columns` are as in a problem file."""

    def __init__(self, path: Path, key: str | None, columns: Names) -> None:
        self.path = path
        self.notes: tuple[str, ...] = ()
        self._holds_carrier_phase = True
        try:
            with np.errstate(all="ignore"):  # padding may be NaN, and `Paths` refuses what else is not finite
                self._values = quantities(self._table(key, columns))
        except InputError as error:
            line = f":{error.key}" if error.key and error.key.isdecimal() else ""
            message = str(error) if str(path) in str(error) else f"{path}{line}: {error}"
            raise InputError(message, error.key if error.key in ("key", "columns") else "paths") from None

    def _table(self, key: str | None, columns: Names) -> Mapping[Column, Array]:
        with reading(self.path), self.path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            excel = head.startswith(b"\xd0\xcf\x11\xe0") or (
                head[:2] == b"PK" and self.path.suffix != ".npz" and b".npy" not in head
            )
            require(not excel, "is a workbook or an archive; save the table as CSV")
            if recognise(head):
                return _array_table(ArrayFile(self.path), key, columns)
            too_large = "is above the limit of 256 MiB for text; split it, or save it as .npz"
            require(self.path.stat().st_size <= MAX_TEXT_BYTES, too_large)
            data = head + file.read(MAX_TEXT_BYTES)
        require(key is None, "is text, so it has no arrays to choose from; remove `key`", "key")
        text = clean(decode(data, self.path, Findings(), names_matter=False))
        require("\x00" not in text, "is neither text nor a .npy, .npz or MATLAB file; save the table as CSV")
        require(text.count("\n") <= MAX_PATHS, f"is above the limit of {MAX_PATHS:,} lines; split it")
        if text.lstrip("[ \t\n").startswith("{") or '"AODAZ":' in text:
            require(columns is None, "is NIST Q-D output, whose columns are known; remove `columns`", "columns")
            self._holds_carrier_phase = False
            return _qd_table(text)
        table = TextTable(text, columns)
        values, self.notes = table.read(), table.notes
        return values

    def paths(self, chosen: Mapping[str, int], carrier: float) -> Paths:
        """The link whose selector columns (`link`, `tx`, `rx`, `time`) have the `chosen` values."""
        values, chosen = self._values, dict(chosen)
        selectors = {name: values[name] for name in SELECTORS if name in values}
        if "link" in chosen and "link" not in selectors and "rx" not in chosen:
            selectors["link"] = selectors.pop("rx", np.zeros(len(values["gains"])))
        rows = np.ones(len(values["gains"]), bool)
        for name in chosen:
            require(name in selectors, f"{self.path} has no {name[:40]}; {suggestion('', selectors)}", name)
        for name in sorted(selectors, key=lambda name: name not in chosen):
            present = np.unique(selectors[name][rows])
            if name in chosen:
                rows &= selectors[name] == chosen[name]
                require(rows.any(), f"{self.path} has no path for {name} {chosen[name]}, only {_span(present)}", name)
            else:
                cure = f"{name}: {present[0]:g}" if name in SELECTORS[:4] else f"select: {{{name}: {present[0]:g}}}"
                require(len(present) == 1, f"say which {name} of {self.path}, as in `{cure}`; it has {_span(present)}")
        rows &= values["gains"] != 0
        columns = {name: column[rows] for name, column in values.items() if name not in SELECTORS}
        if not self._holds_carrier_phase:
            with np.errstate(all="ignore"):
                columns["gains"] = columns["gains"] * np.exp(-2j * np.pi * carrier * columns["delays"])
        try:
            return Paths(**columns)
        except InputError as error:
            raise InputError(f"{self.path}: {error}", "paths") from None


def _span(values: Array) -> str:
    if len(values) > 6:
        return f"{len(values):,} from {values[0]:g} to {values[-1]:g}"
    return ", ".join(f"{value:g}" for value in values)


def _array_table(file: ArrayFile, key: str | None, columns: Names) -> dict[Column, Array]:
    """From one matrix with a row for each path, or from an array for each column: (paths,) or (links, paths)."""
    with file.explained():
        key = next(iter(file.entries)) if len(file.entries) == 1 and (key is None or file.format == "npy") else key
        if key is not None and not file.find(key).fields:
            return _matrix_table(file, key, columns)
        require(not isinstance(columns, Sequence), "give a `key` to one matrix, or map names to arrays", "columns")
        entries = [(name, entry) for name, entry in file.fields(key).items() if entry.numeric]
        chosen = choose(renamed([name for name, _ in entries], columns))
        shapes = {tuple(n for n in entries[position][1].shape if n != 1) for position in chosen}
        shape = max(shapes, key=len)
        require(
            len(shapes - {()}) <= 1 and len(shape) <= 2,
            "the arrays must share one shape, (paths,) or (links, paths)",
            "key",
        )
        _check_count(int(np.prod(shape)))
        table = {
            column: np.broadcast_to(file.load(*entries[position]).squeeze(), shape).ravel()
            for position, column in chosen.items()
        }
        if not any(column.quantity in ("link", "rx") for column in table):
            table[Column("link", "", "link")] = _row_numbers(file, [entries[n][1].shape for n in chosen], shape)
        return table


def _row_numbers(file: ArrayFile, shapes: list[tuple[int, ...]], squeezed: tuple[int, ...]) -> Array:
    """Each path's link. NumPy's (links, 1) is a path for each link, but MATLAB's is just a column."""
    if len(squeezed) == 2:
        return np.indices(squeezed)[0].ravel()
    count = int(np.prod(squeezed))
    return np.arange(count) if (count, 1) in shapes and not file.from_matlab else np.zeros(count)


def _matrix_table(file: ArrayFile, key: str, columns: Names) -> dict[Column, Array]:
    shape = file.entry(key).shape
    require(len(shape) == 2, f"'{key}' must have a row for each path, and a column for each quantity", "key")
    require(isinstance(columns, Sequence), f"list the columns of '{key}', as in `columns: [{EXAMPLE}]`", "columns")
    _check_count(shape[0])
    require(shape[1] <= 1000, f"'{key}' has {shape[1]:,} columns; transpose it to a row for each path", "key")
    chosen, matrix = choose(renamed([""] * shape[1], columns)), file.read(key)
    return {
        column: matrix[:, n] if column.is_complex or matrix[:, n].imag.any() else matrix[:, n].real
        for n, column in chosen.items()
    }


def _check_count(paths: int) -> None:
    require(paths, "it lists no path")
    require(paths <= MAX_PATHS, f"it has {paths:,} paths, above the limit of {MAX_PATHS:,}; split it")


def _qd_table(text: str) -> dict[Column, Array]:
    """An object for each TX and RX, whose arrays are [time][path]."""
    blocks = []
    for line, record in _json_objects(text):
        try:
            ends = [float(record.get(name, 0) if name.startswith("PAA") else record[name]) for name in QD_SELECTORS]
            for time, step in enumerate(zip(*(record[name] for name in QD_COLUMNS), strict=True)):
                paths = np.array(step, float).T
                if paths.ndim != 2:
                    raise ValueError("the arrays must be [time][path]")
                blocks.append(np.hstack([np.tile([*ends, time], (len(paths), 1)), paths]))
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            fault = f"it has no {error}" if isinstance(error, KeyError) else "its arrays are not all [time][path]"
            expected = ", ".join(["TX", "RX", *QD_COLUMNS])
            raise InputError(f"this is not NIST Q-D output, with {expected}: {fault}", str(line)) from None
    _check_count(sum(map(len, blocks)))
    selectors = [Column(name, "", name) for name in (*QD_SELECTORS.values(), "time")]
    return dict(zip([*selectors, *QD_COLUMNS.values()], np.vstack(blocks).T, strict=True))


def _json_objects(text: str) -> Iterator[tuple[int, Any]]:
    """Each object with its line, whether they follow one another or stand in a list."""
    decoder, position, line = json.JSONDecoder(), 0, 1
    while position < len(text):
        start = position
        if text[position] in " \t\n":
            position += 1
        else:
            try:
                value, position = decoder.raw_decode(text, position)
            except (ValueError, RecursionError) as error:
                fault, at = getattr(error, "msg", "too deep or too long"), getattr(error, "lineno", line)
                raise InputError(f"is not valid JSON ({fault}); was it cut short or edited?", str(at)) from None
            yield from ((line, record) for record in (value if isinstance(value, list) else [value]))
        line += text.count("\n", start, position)
