"""The trade-off front."""

import shutil
import tempfile
import time
from pathlib import Path

import gimopt
from benchmarks.common import JOBS, ROOT, Settings, Tables, example


def front(settings: Settings) -> Tables:
    """The front of the default problem."""
    began = time.time()
    found = gimopt.pareto(example("default"), jobs=JOBS)
    save_figure(found, "front.png", settings)
    return {"front": [{"non-dominated points": len(found.points), "seconds": round(time.time() - began)}]}


def save_figure(outcome: object, figure: str, settings: Settings) -> None:
    """Draw the outcome, and with `--write` copy this one of its figures to the docs."""
    with tempfile.TemporaryDirectory() as folder:
        gimopt.save(outcome, folder)
        if settings.write:
            shutil.copy(Path(folder) / figure, ROOT / "docs" / "figures")
