"""The paper's claims against `gimopt compare`, and the trade-off front."""

import shutil
import tempfile
import time
from pathlib import Path

import gimopt
from benchmarks.common import JOBS, ROOT, Settings, Tables, example
from gimopt.study.schemes import TRADE_OFF_DB, Scheme

# The gain of the joint design at BER 1e-3, as the paper states it.
CLAIMED = {
    "OFDM": "4.7",
    "OFDM-IM": "1",
    **dict.fromkeys(("MO-IM-OFDM", "LC-GIM", "S-IM-OFDM"), "0.2 to 1.5"),
    "Sequential": "4",
    "Comm-only": "-1.2",
    "Sens-only": "large",
    "Joint, Algorithm 1": None,
}


def claims(settings: Settings) -> Tables:
    """The comparison on the default problem, with its default settings."""
    began = time.time()
    comparison = gimopt.compare(example("default"), jobs=JOBS)
    _save(comparison, "ber.png", settings)
    under = {beams: {scheme.name: scheme for scheme in comparison.under(beams)} for beams in comparison.beams}
    joint = under["own"]["Joint"]
    gains = [
        {
            "joint design's gain over": name,
            "paper (dB)": claim,
            **{beams: _gain(joint, under[beams][name]) for beams in under},
        }
        for name, claim in CLAIMED.items()
    ]
    at_ten = [{"scheme": name, **{beams: _at_ten(under[beams][name]) for beams in under}} for name in under["own"]]
    needs = {f"joint design at BER {ber:g} (dB)": f"{joint.required_ebn0_db(ber):.1f}" for ber in (1e-3, 1e-5)}
    return {
        "claims": gains,
        "at-ten": at_ten,
        "compare": [needs | {"seconds for the whole study": round(time.time() - began)}],
    }


def front(settings: Settings) -> Tables:
    """The front of the default problem."""
    began = time.time()
    found = gimopt.pareto(example("default"), jobs=JOBS)
    _save(found, "front.png", settings)
    return {"front": [{"non-dominated points": len(found.points), "seconds": round(time.time() - began)}]}


def _save(outcome: object, figure: str, settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        gimopt.save(outcome, folder)
        if settings.write:
            shutil.copy(Path(folder) / figure, ROOT / "docs" / "figures")


def _gain(joint: Scheme, other: Scheme) -> str:
    ours, theirs = joint.required_ebn0_db(1e-3), other.required_ebn0_db(1e-3)
    return f"{theirs - ours:+z.1f}" if theirs else "never reaches it"


def _at_ten(scheme: Scheme) -> str:
    ber, auc = (next(p for p in points if p.ebn0_db == TRADE_OFF_DB) for points in (scheme.ber, scheme.auc))
    return f"{ber.ber:.3f}, {auc.auc:.3f}"
