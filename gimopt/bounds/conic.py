"""Solves the relaxation with cvxpy and SCS."""

import cvxpy as cp
import numpy as np

from gimopt.blocks import convex
from gimopt.bounds.relaxation import Multipliers, Relaxation

ACCURACY, ITERATIONS = 1e-5, 750


def conic_bound(relaxation: Relaxation, scale: float) -> float:
    """The certified value, from SCS's dual; infinite if SCS gives none. `scale` is the value's rough size."""
    beams, constraints = convex.lifted_beams(relaxation.antennas, relaxation.beams)
    objective, watched = 0, []
    for side in relaxation.sides:
        # Each side counts in units of the objective, so that every number that SCS sees is near 1.
        factor, cuts = side.weight / side.unit / scale, side.cuts
        worth, each_link = cp.Variable(), []
        for k, (channel, gains) in enumerate(zip(side.channels, side.gains, strict=True)):
            sinr, least = cp.Variable(len(gains)), cp.Variable((1, cuts.summed))
            received = convex.delivered(channel, sum(beams) if side.shared else beams[k])
            each_link.append(least <= cp.reshape(cuts.rows @ sinr, (-1, cuts.summed), order="C"))
            constraints += [sinr == cp.multiply(factor * gains, received), each_link[-1], worth <= cp.sum(least)]
        capped = worth <= factor * cuts.ceiling
        constraints.append(capped)
        objective += worth
        watched.append((each_link, capped))
    model = cp.Problem(cp.Maximize(objective * relaxation.antennas), constraints)
    if not convex.solve(model, cp.SCS, eps=ACCURACY, max_iters=ITERATIONS):
        return np.inf
    guesses = [
        Multipliers(np.array([link.dual_value for link in links]), float(cap.dual_value)) for links, cap in watched
    ]
    spectra = [np.linalg.eigh(beam.value) for beam in beams]
    return relaxation.certify(guesses, [vectors * np.sqrt(values.clip(0)) for values, vectors in spectra])
