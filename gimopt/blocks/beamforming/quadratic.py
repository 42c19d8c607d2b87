"""The quadratic transform of both SINRs, with its auxiliary variables frozen."""

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.sinr import Profiles, Sinr


class QuadraticTransform:
    """Lower bounds on the SINRs that are concave in W and in R, and exact at `anchor`.

    Each ratio `|g|^2 / I` becomes `2 Re(conj(alpha) g) - |alpha|^2 I`, with `alpha = g / I` at the anchor.
    """

    def __init__(self, anchor: Sinr) -> None:
        self.alpha = _signals(anchor) / anchor.interference  # (K_c, M)
        self.xi = _echoes(anchor) / anchor.clutter  # (K_c, K_s, M)
        self.alpha_power, self.xi_power = power(self.alpha), power(self.xi).sum(axis=0)

    def profiles(self, sinr: Sinr) -> Profiles:
        """The transformed SINRs at other beams."""
        comm = 2 * (self.alpha.conj() * _signals(sinr)).real - self.alpha_power * sinr.interference
        sensing = 2 * (self.xi.conj() * _echoes(sinr)).real.sum(axis=0) - self.xi_power * sinr.clutter
        return Profiles(comm, sensing)

    def sent_gradient(self, sinr: Sinr, slopes: Profiles) -> Array:
        """The gradient in `sinr.sent` of a function with these `slopes` in the transformed profiles."""
        users = len(sinr.sent)
        own = np.arange(users)
        gradient = np.empty_like(sinr.sent)
        gradient[:, :users] = -slopes.comm * self.alpha_power * sinr.sent[:, :users]
        gradient[own, own] = slopes.comm * self.alpha
        gradient[:, users:] = slopes.sensing * _own_pickup(sinr) * self.xi
        if len(sinr.heard) > 1:
            gradient[:, users:] -= (self._clutter_cost(sinr, slopes) * sinr.pickup).sum(0) * sinr.sent[:, users:]
        return 2 * gradient

    def heard_gradient(self, sinr: Sinr, slopes: Profiles) -> Array:
        """Likewise in `sinr.heard`."""
        own = np.arange(len(sinr.heard))
        gradient = np.zeros_like(sinr.heard)
        if len(own) > 1:
            gradient -= self._clutter_cost(sinr, slopes) * sinr.illumination * sinr.heard
        gradient[own, own] = slopes.sensing * (self.xi.conj() * sinr.sent[:, len(sinr.sent) :]).sum(axis=0)
        return 2 * gradient

    def _clutter_cost(self, sinr: Sinr, slopes: Profiles) -> Array:
        return sinr.cluttering * (slopes.sensing * self.xi_power)[:, None]


def _signals(sinr: Sinr) -> Array:
    return sinr.sent.diagonal().T


def _own_pickup(sinr: Sinr) -> Array:
    return sinr.heard.diagonal().T


def _echoes(sinr: Sinr) -> Array:
    """(K_c, K_s, M): the paper's `g^s_{u,u,m}`."""
    return _own_pickup(sinr).conj() * sinr.sent[:, len(sinr.sent) :]
