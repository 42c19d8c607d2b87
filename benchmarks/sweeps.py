"""A sweep over random scenes, on one core and on two."""

import subprocess
import sys
import tempfile

from benchmarks.common import ROOT, Settings, Tables, timed


def speed_up(settings: Settings) -> Tables:
    """Whole commands, start-up and figures included: `quick` on the paper's scene, with users at random angles."""
    rows = []
    for draws, jobs in ((12, 1), (100, 2)):
        with tempfile.TemporaryDirectory() as out:
            random = [f"--set=users.{k}.angle={{uniform: [-60, 60]}}" for k in (0, 1)]
            options = ["--solver=quick", f"--draws={draws}", f"--jobs={jobs}", f"--out={out}", *random]
            command = [sys.executable, "-m", "gimopt", "sweep", str(ROOT / "problems" / "default.yaml"), *options]
            seconds = timed(lambda c=command: subprocess.run(c, check=True, capture_output=True))
        rows.append({"draws": draws, "jobs": jobs, "seconds": f"{seconds:.1f}"})
    return {"sweep": rows}
