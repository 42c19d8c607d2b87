"""The description of a sweep, from a study file, from flags, or from both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import ConfigDict

from gimopt.errors import InputError, require, require_count, require_positive
from gimopt.files.settings.document import parse_value, read_document
from gimopt.files.settings.fields import Count, Seconds, Text
from gimopt.files.settings.layers import flatten
from gimopt.files.settings.quantities import expand_range, split_list
from gimopt.files.settings.reader import Reader, Section
from gimopt.files.settings.tree import Findings, Node, Place, fold, suggestion

MAX_RUNS, MAX_SETTINGS = 100_000, 10_000

Metric = Literal["objective", "eta_c", "eta_s", "user_loss_db", "target_loss_db", "seconds"]


class StudySpec(Section):
    """The keys of a study file."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    problem: Text
    set: Node | None = None
    vary: Node | None = None
    solvers: list[Node] | None = None
    seeds: Count = 1
    time_limit: Seconds | None = None
    metric: Metric = "objective"


@dataclass(frozen=True)
class Study:
    """Every combination of the `vary` values, by each solver, with seeds from 0. `metric` is summarised."""

    problem: Path
    overrides: list[tuple[str, Node]] = field(default_factory=list)
    vary: dict[str, list[Node]] = field(default_factory=dict)
    solvers: list[Node] = field(default_factory=list)
    seeds: int = 1
    time_limit: float | None = None
    metric: str = "objective"


def read_study(
    path: Path, overrides: Mapping[str, Any], vary: Mapping[str, Any], solvers: Sequence[Any], **settings: Any
) -> Study:
    """The study in `path`, or the plain one of the problem there, with the arguments laid over it."""
    study = _from_file(path)
    varied = {key: _values(key, values if isinstance(values, str) else list(values)) for key, values in vary.items()}
    study = replace(
        study,
        overrides=[*study.overrides, *((key, parse_value(key, value)) for key, value in overrides.items())],
        vary=study.vary | {fold(key): values for key, values in varied.items()},
        solvers=[Node.of(solver, Place("--solver")) for solver in solvers] or study.solvers,
        **{key: value for key, value in settings.items() if value is not None},
    )
    if "solver" in study.vary:
        vary = {key: values for key, values in study.vary.items() if key != "solver"}
        study = replace(study, vary=vary, solvers=[*study.solvers, *study.vary["solver"]])
    require_count(study.seeds, "seeds")
    if study.time_limit is not None:
        require_positive(study.time_limit, "time_limit")
    require(
        study.metric in get_args(Metric),
        f"unknown metric '{study.metric}'; {suggestion(study.metric, get_args(Metric))}",
    )
    count = math.prod(map(len, study.vary.values())) * max(1, len(study.solvers))
    for what, size, limit in (("settings", count, MAX_SETTINGS), ("runs", count * study.seeds, MAX_RUNS)):
        require(size <= limit, f"the sweep has {size:,} {what}, above the limit of {limit:,}; split it")
    return study


def _from_file(path: Path) -> Study:
    findings = Findings()
    tree = flatten(read_document(path, findings), findings)
    if "problem" not in tree.entries:
        return Study(path)
    spec = Reader(findings).section(StudySpec, tree, "")
    for key in ("set", "vary"):
        if (node := getattr(spec, key)) and not isinstance(node.value, dict):
            findings.error(node.place, key, "must be a mapping from dotted keys, such as objective.weight")
    findings.raise_any()
    overrides, vary = (Node.of(node, tree.place).entries for node in (spec.set, spec.vary))
    problem = tree.entries["problem"].place.path(spec.problem)
    varied = {key: _values(key, node) for key, node in vary.items()}
    return Study(problem, list(overrides.items()), varied, spec.solvers or [], spec.seeds, spec.time_limit, spec.metric)


def _values(key: str, given: Any) -> list[Node]:
    """A list's items, or the items of text such as `1,2,3`, with each range expanded."""
    node = given if isinstance(given, Node) else Node.of(given, Place(f"--vary {key}"))
    if isinstance(node.value, str):
        items = [replace(parse_value(key, item, "--vary"), place=node.place) for item in split_list(node.value)]
    else:
        items = node.value if isinstance(node.value, list) else []
    require(items, f"{node.place}: {key}: give a list of values, such as 0.2,0.5,0.8 or 0:0.25:1")
    values = []
    for item in items:
        try:
            values += (
                [replace(item, value=text) for text in expand_range(item.value)]
                if isinstance(item.value, str)
                else [item]
            )
        except ValueError as error:
            raise InputError(f"{item.place}: {key}: {error}") from None
        require(len(values) <= MAX_SETTINGS, f"{node.place}: {key} has more than the limit of {MAX_SETTINGS:,} values")
    return values
