"""Solves the relaxation with cvxpy and SCS."""

import cvxpy as cp
import numpy as np

from gimopt.blocks import convex
from gimopt.bounds.cuts import Cuts
from gimopt.bounds.relaxation import Reception, Relaxation

ACCURACY, ITERATIONS = 1e-5, 750


def conic_bound(relaxation: Relaxation, scale: float) -> float:
    """The certified value, from SCS's dual; infinite if SCS gives none. `scale` is the value's rough size.

    The relaxation has only `Cuts`, and neither floors nor delay units.
    """
    beams, constraints = convex.lifted_beams(relaxation.antennas, relaxation.beams)
    objective, watched = 0, []
    for side in relaxation.sides:
        # Each side counts in units of the objective, so that every number that SCS sees is near 1.
        factor, cuts = side.weight / side.unit / scale, side.cuts
        assert isinstance(cuts, Cuts)
        worth, each_link = cp.Variable(), []
        for k, (channel, gains) in enumerate(zip(side.channels, side.gains, strict=True)):
            sinr, least = cp.Variable(len(gains)), cp.Variable((1, cuts.summed))
            received = convex.delivered(channel, sum(beams) if side.owners is None else beams[side.owners[k]])
            each_link.append(least <= cp.reshape(cuts.rows @ sinr, (-1, cuts.summed), order="C"))
            constraints += [sinr == cp.multiply(factor * gains, received), each_link[-1], worth <= cp.sum(least)]
        capped = worth <= factor * cuts.ceiling
        constraints.append(capped)
        objective += worth
        watched.append((cuts, each_link, capped))
    model = cp.Problem(cp.Maximize(objective * relaxation.antennas), constraints)
    if not convex.solve(model, cp.SCS, eps=ACCURACY, max_iters=ITERATIONS):
        return np.inf
    values, vectors = np.linalg.eigh(np.array([beam.value for beam in beams]))
    factors, parts = (vectors * np.sqrt(values.clip(0))[:, None])[:, None], []
    for side, (cuts, links, cap) in zip(relaxation.sides, watched, strict=True):
        tangent = cuts.repair(np.array([link.dual_value for link in links]), float(cap.dual_value))
        parts.append(Reception(side, factors).linearise(tangent, side.weight))
    return relaxation.certify(parts, factors)
