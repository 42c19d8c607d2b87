"""What single groups contribute to the two ratios, under fixed beams."""

import numpy as np

from gimopt.model.activation import Sets
from gimopt.model.arrays import Array
from gimopt.model.profiles import Profiles
from gimopt.problem.problem import Problem


class GroupDistances:
    """Normalised distances of any groups under any activation sets.

    `members` is (..., G) of subcarrier indices, and `sets` has leading axes (S,) or (..., S).
    """

    def __init__(self, problem: Problem, profiles: Profiles) -> None:
        self.shape = problem.gim
        self.comm = profiles.comm / problem.comm.unit  # (K_c, M)
        self.sensing = profiles.sensing / problem.sensing.unit  # (K_s, M)
        points = self.shape.constellation
        self.symbol = points.least_distance * self.comm  # (K_c, M): a symbol error's distance
        self.half_index = points.least_energy * self.comm  # an index error adds two of these

    def nearest(self, members: Array, sets: Sets) -> Array:
        """(..., S): the least distance over users and error events."""
        nearest = np.where(sets.used, self.symbol[:, members].min(axis=0)[..., None, :], np.inf).min(axis=-1)
        if self.shape.index_errors_bind:
            half = self.half_index[:, members]
            pairs = (half[..., None] + half[..., None, :]).min(axis=0)[..., None, :, :]
            nearest = np.minimum(nearest, np.where(sets.pairs, pairs, np.inf).min(axis=(-2, -1)))
        return nearest

    def weakest_echo(self, members: Array, sets: Sets) -> Array:
        """(..., S, K_s): each target's distance under its worst pattern."""
        return (sets.tables @ self.sensing.T[members][..., None, :, :]).min(axis=-2)
