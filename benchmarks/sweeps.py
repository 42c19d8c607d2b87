"""What a second process gains in a sweep."""

import subprocess
import sys
import tempfile

from benchmarks.common import ROOT, Settings, Tables, timed


def speed_up(settings: Settings) -> Tables:
    """The whole command, start-up and figure included: eight default solves of `small.yaml`."""
    seconds = {}
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            options = f"--vary objective.weight=0.5,0.8 --seeds 4 --jobs {jobs}".split()
            command = [
                sys.executable,
                "-m",
                "gimopt",
                "sweep",
                str(ROOT / "problems" / "small.yaml"),
                *options,
                "--out",
                out,
            ]
            seconds[jobs] = timed(lambda c=command: subprocess.run(c, check=True, capture_output=True))
    return {
        "sweep": [
            {
                "one job (s)": f"{seconds[1]:.1f}",
                "two jobs (s)": f"{seconds[2]:.1f}",
                "speed-up": f"{seconds[1] / seconds[2]:.2f}x",
            }
        ]
    }
