"""Release 0.1.0, in an environment of its own, and whole commands of either version."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.common import JOBS, ROOT, note

COMMIT = "5ebbd20"
HOME = Path(os.environ.get("GIMOPT_BENCHMARK_HOME", ROOT / "build" / "benchmarks"))
MINUTE = 60.0


@cache
def release_python() -> Path:
    """The release's interpreter. The first call installs it from this repository's history."""
    environment = HOME / "release"
    if not (environment / "bin" / "gimopt").exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin" / "pip", "install", "--quiet", f"git+file://{ROOT}@{COMMIT}"], check=True)
    return environment / "bin" / "python"


def command(path: Path, *options: object, release: bool = False) -> dict[str, Any]:
    """The record of `gimopt solve`, with the whole command's seconds as `wall`."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" or not release}
    with tempfile.TemporaryDirectory() as folder:
        python, began = release_python() if release else sys.executable, time.perf_counter()
        arguments = [python, "-m", "gimopt", "solve", path.resolve(), *options, "--json"]
        done = subprocess.run(list(map(str, arguments)), cwd=folder, env=environment, capture_output=True, check=True)
        return json.loads(done.stdout) | {"wall": time.perf_counter() - began}


def in_a_minute(paths: Sequence[Path], lanes: int = JOBS) -> list[float]:
    """What the release finds with a minute of two cores, which it gets as two minutes of one.

    Its code never changes, so each value is kept, under the problem file's content.
    """

    def find(path: Path) -> float:
        kept = HOME / f"minute-{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}.json"
        if not kept.exists():
            record = command(path, "--jobs", 1, "--time-limit", JOBS * MINUTE, release=True)
            kept.write_text(json.dumps(record["objective"]))
            note("release, a minute:", path.stem, record["objective"])
        return json.loads(kept.read_text())

    release_python()
    with ThreadPoolExecutor(lanes) as pool:
        return list(pool.map(find, paths))
