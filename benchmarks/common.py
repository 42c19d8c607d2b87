"""What the benchmarks share."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import gimopt
from gimopt.files.storage.tables import Rows

ROOT = Path(__file__).parent.parent
JOBS = 2
# The best that a prototype found in 100 to 200 s of search.
BEST_KNOWN = {"default": 0.0763, "comm_only": 0.1306, "multiuser": 0.0599, "canyon": 0.0712, "large": 0.0247}

Tables = dict[str, Rows]


@dataclass(frozen=True)
class Settings:
    """The command line's options."""

    also: list[Path]
    write: bool

    def problems(self, *names: str) -> dict[str, gimopt.Problem]:
        """The named examples, and those of `--also`."""
        return {name: example(name) for name in names} | {path.stem: gimopt.load(path) for path in self.also}


def example(name: str, overrides: dict[str, object] | None = None) -> gimopt.Problem:
    """A problem from `problems/`."""
    return gimopt.load(ROOT / "problems" / f"{name}.yaml", overrides)


def timed(function: Callable[[], object], repeats: int = 1) -> float:
    """The least of `repeats` durations, in seconds."""
    durations = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        durations.append(time.perf_counter() - began)
    return min(durations)


def note(*values: object) -> None:
    """Show progress."""
    print(*values, file=sys.stderr, flush=True)


def warm_up() -> None:
    """Import what the solvers need, so that no contestant pays for it."""
    gimopt.solve(example("small"), time_limit=0.5, jobs=1)
    gimopt.solve(example("small"), "sequential")
