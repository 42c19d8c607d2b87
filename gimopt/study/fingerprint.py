"""All that decides a run's result, as the key under which a sweep stores it."""

import hashlib
import inspect
import json
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from gimopt.files.settings.moved import FILE_KEYS
from gimopt.files.storage.describe import versions
from gimopt.plugins.registry import is_built_in
from gimopt.problem.problem import Problem


def fingerprint(problem: Problem, described: dict[str, Any]) -> str:
    """A digest of the description, the plug-ins and the `environment`. A data file counts by its values alone."""

    def placeless(entries: dict[str, Any]) -> dict[str, Any]:
        return entries | {key: None for key in FILE_KEYS if key in entries} if "sha256" in entries else entries

    content = json.loads(json.dumps(described), object_hook=placeless)
    plugins = [_source_digest(part) for part in plugged_in(problem)]
    return hashlib.sha256(json.dumps([content, plugins, environment()], sort_keys=True).encode()).hexdigest()


def run_key(content: str, seed: int, time_limit: float | None) -> str:
    """The name of a run's folder, from its problem's `fingerprint`."""
    return hashlib.sha256(f"{content} {seed} {time_limit and float(time_limit)}".encode()).hexdigest()[:20]


@cache
def environment() -> dict[str, str]:
    """The libraries' versions, Python's without its patch level, and a digest of gimopt's own source."""
    root, found = Path(__file__).parent.parent, versions()
    files = sorted(path for path in root.rglob("*.py") if "presets" not in path.relative_to(root).parts)
    source = hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()
    return found | {"python": "{}.{}".format(*sys.version_info), "gimopt": f"{found['gimopt']} ({source[:16]})"}


def plugged_in(problem: Problem) -> list[type]:
    """The classes behind a run that are neither gimopt's nor Python's."""
    scene = problem.scene
    channels = [link.channel for link in scene.links] + [target.echo for target in scene.targets]
    terms, solver = (*problem.terms, *(measure.term for measure in problem.goal.measures)), problem.solver
    parts = (*channels, *terms, *problem.variables, *solver.lineup, solver.acceptance, solver.stopping)
    kinds = dict.fromkeys(kind for part in parts for kind in type(part).__mro__)
    return [kind for kind in kinds if not is_built_in(kind) and kind.__module__ not in sys.stdlib_module_names]


def _source_digest(part: type) -> str:
    module = sys.modules.get(part.__module__)
    try:
        return getattr(module, "__source_digest__", None) or _module_digest(module)
    except (OSError, TypeError):  # defined at a prompt or in a notebook, so only its pickle shows its code
        import cloudpickle

        return hashlib.sha256(cloudpickle.dumps(part)).hexdigest()


def _module_digest(module: ModuleType | None) -> str:
    return hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()  # type: ignore[arg-type]
