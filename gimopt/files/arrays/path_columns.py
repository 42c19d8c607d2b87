"""The columns of a table of paths: what a heading means, and the quantities that the columns give together."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gimopt.errors import InputError, require
from gimopt.model.arrays import Array

SELECTORS = ("link", "tx", "rx", "time", "paa_tx", "paa_rx")
NAMES = {
    "link": "link, link id, link index",
    "tx": "tx, tx id, tx index, transmitter, bs, bs id",
    "rx": "rx, rx id, rx index, receiver, ue, ue id, user, user id, user index",
    "time": "time, time index, time step, snapshot, snapshot id, snapshot index",
    "delay": "delay, tau, toa, time arrival, time delay, propagation delay, excess delay",
    "power": "power, received power, rx power, power gain",
    "gain": "gain, a, alpha, coefficient, complex gain, complex amplitude",
    "loss": "loss, pathloss",
    "amplitude": "amplitude, magnitude, gain magnitude, gain abs",
    "real": "real, re, gain real, gain re, a real, a re, real gain, re gain",
    "imag": "imag, im, gain imag, gain im, a imag, a im, imag gain, im gain",
    "phase": "phase, gain phase",
    "azimuth": "azimuth, az, phi, aod, aodaz",
    "elevation": "elevation, elev, el, eod",
    "zenith": "zenith, zen, zod, inclination",
    "vertical": "theta, aodel",  # some programs count these from the horizon, and some from the zenith
    "distance": "distance, scatterer distance, first scatterer distance",
}
QUANTITIES = {name: quantity for quantity, names in NAMES.items() for name in names.split(", ")}
FILLERS = {"path", "of", "angle"}
DEPARTURE = {"departure", "aod", "dod", "tx", "t"}
ANGLES = {"deg": 1.0, "rad": 180 / math.pi}
SCALES: dict[str, Mapping[str, float]] = {
    "delay": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "distance": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "": 1.0},
    **dict.fromkeys(("phase", "azimuth", "elevation", "zenith"), ANGLES),
    **dict.fromkeys(("real", "imag"), {"linear": 1.0, "": 1.0}),  # noqa: RUF024 (never changed)
}
# For each unit of a level: its power in dB is `factor * x + offset`, or `factor * log10(x) + offset` if linear.
DECIBELS = {"db": (1, 0), "dbw": (1, 0), "dbm": (1, -30)}
LEVELS: dict[str, Mapping[str, tuple[int, int]]] = {
    "power": {**DECIBELS, "w": (10, 0), "mw": (10, -30), "linear": (10, 0)},
    "gain": DECIBELS,
    "loss": {"db": (-1, 0)},
    "amplitude": {"db": (1, 0), "linear": (20, 0), "": (20, 0)},
}
UNIT_SPELLINGS = {
    **dict.fromkeys(("degree", "degrees", "degs"), "deg"),
    **dict.fromkeys(("radian", "radians", "rads"), "rad"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **{"lin": "linear", "nsec": "ns", "nanoseconds": "ns"},
}
UNITS = {unit for table in (*SCALES.values(), *LEVELS.values()) for unit in table if unit}
EXAMPLE = "link, delay_s, power_db, phase_deg, azimuth_deg, elevation_deg"

Names = Sequence[str | None] | Mapping[str, str] | None
"""A problem's `columns`: a name for each in order, or a mapping from new names to the file's."""


class Column(NamedTuple):
    """What a heading means. `unit` is empty if it names none."""

    quantity: str
    unit: str
    heading: str

    @property
    def is_complex(self) -> bool:
        """Whether it must hold complex gains, since a real one could be in dB or not."""
        return self.quantity == "gain" and self.unit in ("", "linear")


def words(heading: str) -> list[str]:
    """A heading's words, in lower case, with units in their one spelling."""
    text = re.sub("[°º˚]", " deg ", re.sub("[\u00b5\u03bc]", "u", heading[:200]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("dB", " dB").replace("AoD", " aod "))
    return [UNIT_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+", text.lower())]


def meaning(heading: str) -> Column | None:
    """The column that a heading names; None if it is of no use here.

    >>> meaning("Departure azimuth [°]")[:2], meaning("DelayNs")[:2], meaning("arrival_azimuth_deg")
    (('azimuth', 'deg'), ('delay', 'ns'), None)
    """
    parts = words(heading)
    unit = parts.pop() if len(parts) > 1 and parts[-1] in UNITS else ""
    parts = [word for word in parts if word not in FILLERS and not (unit and word == "in")]
    quantity = QUANTITIES.get(" ".join(parts))
    if quantity is None:
        angle = QUANTITIES.get(" ".join(word for word in parts if word not in DEPARTURE))
        quantity = angle if angle in ("azimuth", "elevation", "zenith", "vertical") else None
    if quantity == "elevation" and "el" in parts and "aod" in parts:  # a zenith angle in DeepMIMO and NIST Q-D
        quantity = "vertical"
    return Column(quantity, unit, heading.strip()[:60]) if quantity else None


def renamed(headings: Sequence[str], columns: Names) -> list[str]:
    """The headings under a problem's `columns`."""
    if columns is None:
        return list(headings)
    if not isinstance(columns, Mapping):
        require(
            len(columns) == len(headings), f"names {len(columns)} columns, but the table has {len(headings)}", "columns"
        )
        return [name or "" for name in columns]
    new = {" ".join(words(old)): name for name, old in columns.items()}
    keys = [" ".join(words(heading)) for heading in headings]
    for name, old in columns.items():
        require(meaning(name), f"'{name[:40]}' is no known column; use names such as {EXAMPLE}", "columns")
        require(" ".join(words(old)) in keys, f"there is no column '{old[:40]}', only {_listed(headings)}", "columns")
    claimed = {column.quantity for column in map(meaning, columns) if column}
    unclaimed = ["" if (column := meaning(name)) and column.quantity in claimed else name for name in headings]
    return [new.get(key, name) for key, name in zip(keys, unclaimed, strict=True)]


def choose(headings: Sequence[str]) -> dict[int, Column]:
    """The columns to read, by their positions. Raises an `InputError` unless they give whole paths without doubt."""
    found: dict[str, tuple[int, Column]] = {}
    for position, column in enumerate(map(meaning, headings)):
        if column and found.setdefault(column.quantity, (position, column))[0] != position:
            first = found[column.quantity][1].heading
            raise InputError(f"'{first}' and '{column.heading}' both give the {column.quantity}; keep one", "columns")
    if "vertical" in found and not found.keys() & {"elevation", "zenith"}:
        heading = found["vertical"][1].heading
        raise InputError(
            f"'{heading}' may count from the horizon or from the zenith; say which, as in "
            f"`columns: {{zenith_deg: {heading}}}`, or with elevation_deg, zenith_rad or elevation_rad",
            "columns",
        )
    is_complex = "gain" in found and found["gain"][1].is_complex
    polar = [(level, "phase") for level in LEVELS if not (level == "gain" and is_complex)]
    gains: list[tuple[str, ...]] = [("real", "imag"), *polar, *[("gain",)] * is_complex]
    chosen = [name for name in (*SELECTORS, "distance") if name in found]
    for what, forms in (
        ("delay", [("delay",)]),
        ("power with its phase, or complex gain", gains),
        ("azimuth", [("azimuth",)]),
        ("elevation or zenith angle", [("elevation",), ("zenith",)]),
    ):
        form = next((form for form in forms if found.keys() >= set(form)), ())
        cure = f"name the columns as in {EXAMPLE}, in the file or under `columns`"
        require(form, f"none of {_listed(headings)} gives the {what}; {cure}", "columns")
        chosen += form
    for name in chosen:
        _check_unit(found[name][1])
    return dict(found[name] for name in chosen)


def _check_unit(column: Column) -> None:
    units = SCALES.get(column.quantity) or LEVELS.get(column.quantity)
    if units and column.unit not in units and not column.is_complex:
        names = " or ".join(f"{column.quantity}_{unit}" for unit in units if unit)
        raise InputError(
            f"'{column.heading}' gives no unit that fits, and none is guessed; call it {names}, in the file or as in "
            f"`columns: {{{names.split()[0]}: {column.heading}}}`",
            "columns",
        )


def quantities(table: Mapping[Column, Array]) -> dict[str, Array]:
    """The selectors as they are, and the arguments of `Paths`. A row that only pads a link has a gain of 0."""
    values = {}
    for column, data in table.items():
        if column.is_complex:
            cure = "if it is real, call it power_db or amplitude, and give the phase beside it"
            require(np.iscomplexobj(data), f"'{column.heading}' must be complex; {cure}", "columns")
        else:
            require(not np.iscomplexobj(data), f"'{column.heading}' is complex; call a complex gain `gain`", "columns")
        values[column.quantity] = data.astype(np.result_type(data, float)) * SCALES.get(column.quantity, {}).get(
            column.unit, 1
        )
    level = next((column for column in table if column.quantity in LEVELS and not column.is_complex), None)
    if level:
        gains = _amplitudes(level, values[level.quantity])
        gains = np.where(gains == 0, 0, gains * np.exp(1j * np.radians(values["phase"])))
    else:
        gains = values["gain"] if "gain" in values else values["real"] + 1j * values["imag"]
    distances = values.get("distance", np.full(len(gains), np.inf))
    return {name: values[name] for name in SELECTORS if name in values} | {
        "gains": np.where(np.isnan(gains) & np.isnan(values["delay"]), 0, gains),
        "delays": values["delay"],
        "azimuths": values["azimuth"],
        "elevations": values["elevation"] if "elevation" in values else 90 - values["zenith"],
        "distances": np.where(np.isnan(distances), np.inf, distances),
    }


def _amplitudes(column: Column, levels: Array) -> Array:
    factor, offset = LEVELS[column.quantity][column.unit]
    if not column.unit.startswith("db"):
        require(not (levels < 0).any(), f"'{column.heading}' is negative; if it is in dB, call it power_db", "columns")
        levels = np.log10(levels)
    return 10 ** ((factor * levels + offset) / 20)


def _listed(headings: Sequence[str]) -> str:
    return ", ".join(repr(heading.strip()[:30]) for heading in headings[:16]) + ", ..." * (len(headings) > 16)
