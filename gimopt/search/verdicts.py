"""Sentences about what a design fails to do."""

from gimopt.metrics.metric import Metric
from gimopt.problem.design import DELAYS, Design
from gimopt.problem.goal import Inequality
from gimopt.problem.problem import Problem

DEAD_LINK_DB = 30.0


def missed_limits(problem: Problem, design: Design) -> dict[Inequality, float]:
    """Each limit that the design misses, with its value there."""
    profiles, layout = problem.shared_profiles(design), problem.layout(design)
    values = {each: each.measure.value(profiles, layout) for each in problem.goal.inequalities}
    return {each: value for each, value in values.items() if each.shortfall(value)}


def design_warnings(problem: Problem, design: Design) -> list[str]:
    """A sentence for each limit that the design misses, each dead link, a backward objective, and each unused array."""
    warnings = [_missed(each, value) for each, value in missed_limits(problem, design).items()]
    for link, (name, loss) in enumerate(zip(problem.scene.link_names, problem.link_losses_db(design), strict=True)):
        if loss > DEAD_LINK_DB:
            ratio = "eta_c" if link < len(problem.scene.users) else "eta_s"
            weighted = "" if problem.maximize or problem.minimize else ", or move objective.weight"
            warnings.append(
                f"{name} is left dead, {loss:.0f} dB below its ideal beam; to keep it alive, set a floor with "
                f"objective.at_least.{ratio}{weighted}"
            )
    term, key = problem.goal.summands[0].measure.term, "minimize" if problem.minimize else "maximize"
    if getattr(problem, key) and isinstance(term, Metric) and term.lower_is_better == (key == "maximize"):
        warnings.append(
            f"objective.{key} makes {term.name} as bad as it can be; did you mean the opposite key? "
            "A metric's `lower_is_better` says which way is good"
        )
    if unused := sorted(set(design.extras) - {*problem.front_end.names, *DELAYS}):
        warnings.append(
            f"the design's {', '.join(unused)} played no part; a plug-in's variable counts only if the problem "
            "lists it under `variables`"
        )
    return warnings


def _missed(each: Inequality, value: float) -> str:
    what, gap = "floor" if each.sign > 0 else "cap", each.shown(abs(value - each.limit), ".2g")
    return f"the {what} {each} was not reached; the best found is {each.shown(value)}, which misses it by {gap}"
