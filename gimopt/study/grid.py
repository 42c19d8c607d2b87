"""A study's grid: every setting validated, packed for a worker, and keyed by its content."""

import hashlib
import inspect
import itertools
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from gimopt.errors import InputError
from gimopt.files.settings.problem_file import ProblemFile
from gimopt.files.settings.solver_file import PARTS
from gimopt.files.settings.study_file import Study
from gimopt.files.settings.tree import Findings, Node
from gimopt.files.storage.describe import describe_problem, describe_solver, versions
from gimopt.plugins.registry import is_built_in
from gimopt.problem.problem import Problem


@dataclass(frozen=True)
class Job:
    """One run. `columns` are its varied keys and its solver, and `payload` is its pickled problem."""

    key: str
    columns: dict[str, Any]
    seed: int
    time_limit: float | None
    payload: bytes
    code: str  # the digest of gimopt's source, which a remote worker's must equal


def plan(study: Study) -> list[Job]:
    """Every run of the study. Raises one `InputError` with the faults of the whole grid."""
    file, findings, jobs = ProblemFile(study.problem), Findings(), []
    seen: set[str] = set()
    for values in itertools.product(*study.vary.values()):
        cell = list(zip(study.vary, values, strict=True))
        for number, solver in enumerate(study.solvers or [None], 1):
            try:
                problem = file.problem([*study.overrides, *([("solver", solver)] if solver else []), *cell])
                problem.solver.check(problem)
            except InputError as error:
                setting = ", ".join(f"{key}={_text(value)}" for key, value in cell)
                findings.include(error, f" (with {setting})" if setting else "")
                continue
            described = describe_problem(problem) | {"solver": describe_solver(problem.solver)}
            name = f"custom {number}" if problem.solver.name == "custom" else problem.solver.name
            columns = {key: _resolved(described, key, value) for key, value in cell} | {"solver": name}
            if (identity := json.dumps(columns)) in seen:
                findings.include(
                    InputError(f"the setting {identity} comes twice; drop a value, or give each solver its own `name`")
                )
            seen.add(identity)
            content, payload = _content(problem, described), _pack(problem)
            for seed in range(study.seeds):
                key = hashlib.sha256(f"{content} {seed} {study.time_limit and float(study.time_limit)}".encode())
                jobs.append(Job(key.hexdigest()[:20], columns, seed, study.time_limit, payload, code_digest()))
    findings.raise_any()
    return jobs


@cache
def code_digest() -> str:
    """A digest of gimopt's own source, so that an edited checkout reuses nothing."""
    root = Path(__file__).parent.parent
    files = sorted(path for path in root.rglob("*.py") if "presets" not in path.relative_to(root).parts)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()


def _content(problem: Problem, described: dict[str, Any]) -> str:
    """All that decides a run's result. A channel counts by its values, not by where its file lies."""
    plugins = [_source_digest(part) for part in _foreign_parts(problem)]
    text = json.dumps([described, plugins, code_digest(), _versions()], sort_keys=True)
    return json.dumps(json.loads(text, object_hook=lambda d: d | {"file": None, "paths": None} if "sha256" in d else d))


_versions = cache(versions)


def _foreign_parts(problem: Problem) -> Iterator[type]:
    scene = problem.scene
    channels = [link.channel for link in scene.links] + [target.echo for target in scene.targets]
    for part in (*channels, *problem.terms, *(getattr(problem.solver, key) for key in PARTS)):
        yield from (
            kind
            for kind in type(part).__mro__
            if not is_built_in(kind) and kind.__module__ not in sys.stdlib_module_names
        )


def _source_digest(part: type) -> str:
    module = sys.modules.get(part.__module__)
    try:
        return getattr(module, "__source_digest__", None) or _module_digest(module)
    except (OSError, TypeError):  # defined at a prompt or in a notebook, so only its pickle shows its code
        return hashlib.sha256(cloudpickle.dumps(part)).hexdigest()


def _module_digest(module: ModuleType | None) -> str:
    return hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()  # type: ignore[arg-type]


def _pack(problem: Problem) -> bytes:
    """Plug-ins travel whole, since a remote worker may not have their files."""
    for part in _foreign_parts(problem):
        if part.__module__ in sys.modules:
            cloudpickle.register_pickle_by_value(sys.modules[part.__module__])
    return cloudpickle.dumps(problem)


def _resolved(described: Any, key: str, given: Node) -> Any:
    """A varied value in SI units if it is a plain one, and otherwise as it was written."""
    try:
        for part in key.split("."):
            described = described[int(part)] if isinstance(described, list) else described[part]
    except (KeyError, IndexError, TypeError, ValueError):
        return _text(given)
    return _text(given) if isinstance(described, dict | list) or key.endswith(".file") else described


def _text(node: Node) -> str:
    return node.value if isinstance(node.value, str) else json.dumps(node.plain(), ensure_ascii=False).replace('"', "")
