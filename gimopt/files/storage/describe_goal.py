"""A problem's objective and limits as its file would give them."""

import math
from typing import Any

from gimopt.files.storage.values import describe_part, without_none
from gimopt.metrics.term import Term
from gimopt.plugins.registry import options
from gimopt.problem.constraints import AtLeast, Limit
from gimopt.problem.p0 import RATIOS
from gimopt.problem.problem import Problem


def describe_goal(problem: Problem, links: list[dict[str, Any]]) -> dict[str, Any]:
    """The key `objective`. Limits on one link are added to its description among `links`."""
    objective: dict[str, Any] = {}
    ratios: dict[Any, Any] = {type(term): term for term in problem.terms if type(term) in RATIOS}
    weights = [ratios[kind].weight if kind in ratios else 0.0 for kind in RATIOS]
    for direction in ("maximize", "minimize"):
        if lead := getattr(problem, direction):
            objective[direction] = lead if isinstance(lead, str) else describe_part("metric", lead)
    if not objective and math.isclose(sum(weights), 1):
        objective["weight"] = weights[0]
    listed = [t for t in problem.terms if type(t) not in RATIOS or (t.weight and "weight" not in objective)]
    references = {
        side: getattr(ratios.get(kind), "reference", None) if ratios.get(kind) not in listed else None
        for side, kind in zip(("comm", "sensing"), RATIOS, strict=True)
    }
    objective |= without_none(
        {"reference": without_none(references) or None, "terms": [describe_part("term", t) for t in listed] or None}
    )
    for constraint in problem.constraints:
        if isinstance(constraint, AtLeast) and any(options(constraint).values()):
            objective["at_least"] = options(constraint) | objective.get("at_least", {})
    for limit in problem.constraints:
        if isinstance(limit, Limit):
            index = problem.scene.link_names.index(limit.link) if isinstance(limit.link, str) else limit.link
            _add(objective if index is None else links[index], limit)
    return objective


def _add(owner: dict[str, Any], limit: Limit) -> None:
    """A file has room for one limit of each kind on a metric, so of two the tighter stands."""
    metric = limit.metric
    name, given = (metric.name, without_none(options(metric))) if isinstance(metric, Term) else (metric, {})
    given.pop("weight", None)
    for end, tighter in (("at_least", max), ("at_most", min)):
        if (value := getattr(limit, end)) is not None:
            earlier = owner.setdefault(end, {}).get(name) or value
            value = tighter(value, earlier["limit"] if isinstance(earlier, dict) else earlier)
            owner[end][name] = {"limit": value, **given} if given else value
