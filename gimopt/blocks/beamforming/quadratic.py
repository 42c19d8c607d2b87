"""The quadratic transform of both SINRs, with its auxiliary variables frozen."""

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.profiles import Profiles
from gimopt.model.sinr import Sinr


class QuadraticTransform:
    """Lower bounds on the SINRs that are concave in W and in R, and exact at `anchor`.

    Each ratio `|g|^2 / I` becomes `2 Re(conj(alpha) g) - |alpha|^2 I`, with `alpha = g / I` at the anchor.
    """

    def __init__(self, anchor: Sinr) -> None:
        self.alpha = _signals(anchor) / anchor.interference  # (users' places, M)
        self.xi = _echoes(anchor) / _own_clutter(anchor)  # (K_c, targets' places, M)
        self.leak = anchor.profiles.interference
        self.alpha_power, self.xi_power = power(self.alpha), power(self.xi).sum(axis=0)

    def profiles(self, sinr: Sinr) -> Profiles:
        """The transformed SINRs at other beams."""
        comm = 2 * (self.alpha.conj() * _signals(sinr)).real - self.alpha_power * sinr.interference
        sensing = 2 * (self.xi.conj() * _echoes(sinr)).real.sum(axis=0) - self.xi_power * _own_clutter(sinr)
        return Profiles(comm, sensing)

    def sent_gradient(self, sinr: Sinr, slopes: Profiles) -> Array:
        """The gradient in `sinr.sent` of a function with these `slopes` in the transformed profiles."""
        users = len(sinr.places.users)
        gradient = np.empty_like(sinr.sent)
        gradient[:, :users] = -slopes.comm * self.alpha_power * sinr.sent[:, :users]
        gradient[sinr.places.users, np.arange(users)] = slopes.comm * self.alpha
        gradient[:, users:] = slopes.sensing * _own_pickup(sinr) * self.xi
        if len(sinr.heard) > 1:
            gradient[:, users:] -= (self._clutter_cost(sinr, slopes) * sinr.pickup).sum(0) * sinr.sent[:, users:]
        return 2 * gradient

    def heard_gradient(self, sinr: Sinr, slopes: Profiles) -> Array:
        """Likewise in `sinr.heard`."""
        own = sinr.places.targets, np.arange(len(sinr.places.targets))
        gradient = np.zeros_like(sinr.heard)
        if len(sinr.heard) > 1:
            gradient -= self._clutter_cost(sinr, slopes) * sinr.illumination * sinr.heard
        gradient[own] = slopes.sensing * (self.xi.conj() * sinr.sent[:, len(sinr.places.users) :]).sum(axis=0)
        return 2 * gradient

    def _clutter_cost(self, sinr: Sinr, slopes: Profiles) -> Array:
        costs = np.add.reduceat(slopes.sensing * self.xi_power, sinr.places.starts["sensing"][:-1])
        return sinr.places.cluttering[:, :, None] * costs[:, None]


def _signals(sinr: Sinr) -> Array:
    return sinr.sent[sinr.places.users, np.arange(len(sinr.places.users))]


def _own_pickup(sinr: Sinr) -> Array:
    return sinr.heard[sinr.places.targets, np.arange(len(sinr.places.targets))]


def _own_clutter(sinr: Sinr) -> Array:
    return sinr.clutter[sinr.places.targets]


def _echoes(sinr: Sinr) -> Array:
    """(K_c, K_s, M): the paper's `g^s_{u,u,m}`."""
    return _own_pickup(sinr).conj() * sinr.sent[:, len(sinr.places.users) :]
