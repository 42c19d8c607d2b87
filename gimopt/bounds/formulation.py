"""From a problem to its relaxations."""

from dataclasses import replace

import numpy as np

from gimopt.bounds.branching import at_level
from gimopt.bounds.cuts import comm_cuts, sensing_cuts
from gimopt.bounds.relaxation import Relaxation, Side, peak_gains
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

# On every SINR. Covers rounding, and designs whose modulus is off by as much as `Problem.fault` allows.
MARGIN = 1 + 1e-5


def precoder_relaxation(problem: Problem, design: Design | None = None, keep_gim: bool = False) -> Relaxation:
    """The relaxation in W, without clutter: at peak receive gains, or under the design's R and perhaps its GIM."""
    scene, noise, floors = problem.scene, problem.noise_variance / MARGIN, problem.floors
    users, layout = len(scene.users), problem.layout(design) if design and keep_gim else None
    channels = scene.outbound[:users]
    gains = np.full(channels.shape[:2], 1 / noise)
    cuts = comm_cuts(problem.gim, gains * peak_gains(channels), layout)
    comm = Side(cuts, channels, gains, np.arange(users), problem.comm.unit)
    sides = [replace(comm, weight=problem.comm.weight)]
    if floors.eta_c and not design:
        level = floors.eta_c * comm.unit
        sides.append(at_level(replace(comm, floor=floors.eta_c), level, level, users > 1))
    if scene.targets:
        channels = scene.outbound[users:]
        pickup = problem.responses(design).pickup.diagonal().T if design else peak_gains(scene.inbound)
        cuts = sensing_cuts(problem.gim, pickup / noise * users * peak_gains(channels), layout)
        sensing = Side(cuts, channels, pickup / noise, None, problem.sensing.unit)
        sides += [
            replace(sensing, weight=problem.sensing.weight),
            replace(sensing, floor=0 if design else floors.eta_s),
        ]
    return Relaxation([side for side in sides if side.weight or side.floor], users)


def combiner_relaxation(problem: Problem, design: Design) -> tuple[Relaxation, float]:
    """The relaxation in R alone, and the part of the objective that R does not change."""
    scene, sensing, sides = problem.scene, problem.sensing, []
    if sensing.weight:
        gains = MARGIN * problem.responses(design).illumination / problem.noise_variance
        cuts = sensing_cuts(problem.gim, gains * peak_gains(scene.inbound), problem.layout(design))
        sides.append(Side(cuts, scene.inbound, gains, np.arange(len(gains)), sensing.unit, sensing.weight))
    return Relaxation(sides, len(scene.targets)), problem.comm.weight * problem.evaluate(design).eta_c


def gim_bound(problem: Problem, design: Design) -> float:
    """A bound over every GIM configuration, under the design's beams."""
    profiles = problem.profiles(design)
    parts = ((problem.comm, comm_cuts, profiles.comm), (problem.sensing, sensing_cuts, profiles.sensing))
    return MARGIN * sum(t.weight / t.unit * cuts(problem.gim, sinr).value(sinr) for t, cuts, sinr in parts if t.weight)
