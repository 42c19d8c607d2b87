"""A problem written out as mathematics."""

from gimopt.model.shape import GimShape
from gimopt.problem.front_end import FrontEnd
from gimopt.problem.goal import Goal
from gimopt.problem.variable import beam_shape


def as_mathematics(goal: Goal, front_end: FrontEnd, gim: GimShape, noise: float) -> str:
    """The objective, the constraints, the variables and the scene, each under its heading."""
    scene, band = front_end.scene, front_end.scene.band
    groups = band.subcarriers // gim.group_size
    domains = {name: v.domain(scene) for name, v in front_end.variables.items() if beam_shape(scene, v.array)[1]}
    domains["groups"] = f"a partition of {band.subcarriers} subcarriers into {groups} groups of {gim.group_size}"
    domains["patterns"] = f"for each group, {gim.patterns} distinct ways to switch on {gim.active} of {gim.group_size}"
    uncertain = [name for name, link in zip(scene.link_names, scene.links, strict=True) if link.within]
    sections = {
        "maximize" if goal.sense > 0 else "minimize": [_objective(goal)],
        "subject to": [str(inequality) for inequality in goal.inequalities],
        "over": [f"{name:<{max(map(len, domains))}}  {domain}" for name, domain in domains.items()],
        "given": [
            f"K_c = {len(scene.users)}, K_s = {len(scene.targets)}, f_c = {band.carrier / 1e9:g} GHz, "
            f"B = {band.bandwidth / 1e9:g} GHz, {gim.modulation.upper()}, sigma^2 = {noise:.4g}",
            *([f"the worst place in the region of {', '.join(uncertain)}"] if uncertain else []),
        ],
    }
    return "\n".join(
        f"{'' if number else title:<12}{line}" for title, lines in sections.items() for number, line in enumerate(lines)
    )


def _objective(goal: Goal) -> str:
    text = ""
    for coefficient, measure in goal.summands:
        sign, size = "-" if goal.sense * coefficient < 0 else "+", abs(coefficient)
        text += f" {sign} {'' if size == 1 else f'{size:g} '}{measure.label}"
    return text.removeprefix(" + ").strip()
