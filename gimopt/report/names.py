"""A sweep's keys, values and metrics as a reader would name them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gimopt.files.settings.quantities import split_list
from gimopt.files.storage.tables import Rows, cell
from gimopt.study.summary import grouped, split_keys
from gimopt.study.sweeping import Sweep

METRICS = {
    "objective": "Objective",
    "eta_c": r"$\eta_c$",
    "eta_s": r"$\eta_s$",
    "user_loss_db": "Worst user's loss (dB)",
    "target_loss_db": "Worst target's loss (dB)",
    "seconds": "Seconds",
    "ber": "BER, union estimate",
    "rate": "Worst user's rate (bit/s/Hz)",
    "sum_rate": "Sum rate (bit/s/Hz)",
    "range_error": "Range error bound (m)",
    "range_sidelobe_db": "Range sidelobe level (dB)",
}
KEYS = {
    "band.bandwidth": "Bandwidth",
    "band.carrier": "Carrier",
    "band.subcarriers": "Subcarriers",
    "arrays.transmit": "Transmit antennas",
    "arrays.transmit.antennas": "Transmit antennas",
    "arrays.transmit.delays.units": "Delay units",
    "arrays.receive": "Receive antennas",
    "arrays.receive.antennas": "Receive antennas",
    "arrays.receive.delays.units": "Receive delay units",
    "arrays.phase_bits": "Phase bits",
    "users.0.within.angle": "Half-width in angle (deg)",
    "noise.ebn0_db": "$E_b/N_0$ (dB)",
    "objective.weight": r"$\lambda$",
}
IN_HERTZ = ("band.bandwidth", "band.carrier")


def readable(sweep: Sweep, rows: Rows) -> Rows:
    """One of the sweep's tables, with a short name in place of each varied mapping that has no label."""
    names = {key: _short_names(key, (row[key] for row in sweep.rows)) for key in split_keys(sweep)[0]}
    names["minus"] = {text: name for short in names.values() for text, name in short.items()}
    return [{key: names.get(key, {}).get(value, value) for key, value in row.items()} for row in rows]


def for_print(sweep: Sweep, rows: Rows) -> Rows:
    """`readable`, less the solver's column if other keys tell the rows apart and it never changes."""
    needless = {"solver"} if split_keys(sweep)[0] and len(grouped(sweep.rows, split_keys(sweep)[1])) == 1 else set()
    return [{key: value for key, value in row.items() if key not in needless} for row in readable(sweep, rows)]


def _short_names(key: str, values: Iterable[Any]) -> dict[str, str]:
    """For each mapping, the entries in which it differs from the others; a GIM shape as (G, A, Q)."""
    texts = [text for text in dict.fromkeys(values) if isinstance(text, str) and re.fullmatch(r"\{.+\}", text)]
    entries = [split_list(text[1:-1]) for text in texts]
    common = set.intersection(*map(set, entries)) if len(texts) > 1 else set()
    names = [
        (key == "gim" and _shape(own, common)) or ", ".join(entry for entry in own if entry not in common) or text
        for text, own in zip(texts, entries, strict=True)
    ]
    return dict(zip(texts, names, strict=True)) if len(set(names)) == len(names) else {}


def _shape(entries: Sequence[str], common: set[str]) -> str | None:
    given = dict(entry.partition(": ")[::2] for entry in entries)
    counts = [given.get(name) for name in ("group_size", "active", "patterns")]
    if not all(counts):
        return None
    name = "OFDM" if counts[0] == counts[1] else f"GIM ({', '.join(map(cell, counts))})"
    modulation = given.get("modulation")
    return f"{name}, {modulation.upper()}" if modulation and f"modulation: {modulation}" not in common else name
