"""From beams to SINR profiles, and the gradient back again."""

from typing import NamedTuple

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.scene import Scene


class Profiles(NamedTuple):
    """Linear SINR on every subcarrier: `comm` is (K_c, M) and `sensing` is (K_s, M)."""

    comm: Array
    sensing: Array


class Sinr:
    """The SINRs that given beam responses produce, with what their gradient needs.

    `sent` (K_c, K_c + K_s, M) is what each stream delivers to each user and target, and `heard`
    (K_s, K_s, M) is each combiner's response to each target. `present` is (K_s,), and `noise` is sigma^2.
    """

    def __init__(self, sent: Array, heard: Array, present: Array, noise: float) -> None:
        users, targets = len(sent), len(heard)
        self.sent, self.heard = sent, heard
        delivered = power(sent)
        signal = _diagonal(delivered).copy()
        _diagonal(delivered)[...] = 0  # subtracting it from the total would lose digits at high SNR
        arriving = np.add.reduce(delivered)
        self.interference = arriving[:users] + noise  # (K_c, M), noise included
        self.illumination = arriving[users:]  # (K_s, M)
        self.pickup = power(heard)
        self.clutter: Array | float = noise  # (K_s, M), noise included
        if targets > 1:
            self.cluttering = (present * (1 - np.eye(targets)))[:, :, None]
            self.clutter = np.add.reduce(self.cluttering * self.pickup * self.illumination, 1) + noise
        echo = _diagonal(self.pickup) * self.illumination
        self.profiles = Profiles(signal / self.interference, echo / self.clutter)

    @classmethod
    def of(cls, scene: Scene, precoder: Array, combiner: Array, noise: float) -> "Sinr":
        """The exact SINRs of `precoder` (N_t, K_c) and `combiner` (N_r, K_s)."""
        return cls(respond(scene.outbound, precoder), respond(scene.inbound, combiner), scene.present, noise)

    def pull_back(self, slopes: Profiles) -> tuple[Array, Array]:
        """Turn a function's slopes in the profiles into its slopes in `|sent|^2` and `|heard|^2`."""
        users, targets = len(self.sent), len(self.heard)
        own_signal = slopes.comm / self.interference
        own_echo = slopes.sensing / self.clutter
        delivered = np.empty(self.sent.shape)
        delivered[:, :users] = -own_signal * self.profiles.comm
        _diagonal(delivered)[...] = own_signal
        if targets > 1:
            echoes = self.cluttering * (-own_echo * self.profiles.sensing)[:, None]
            _diagonal(echoes)[...] = own_echo
            delivered[:, users:] = np.add.reduce(echoes * self.pickup)
        else:
            echoes = own_echo[:, None]
            delivered[:, users:] = own_echo * _diagonal(self.pickup)
        return delivered, echoes * self.illumination


def respond(channels: Array, beams: Array) -> Array:
    """(beams, links, M): each column of `beams` (N, beams) through `channels` (links, M, N)."""
    links, subcarriers, antennas = channels.shape
    return (beams.T @ channels.reshape(-1, antennas).T).reshape(beams.shape[1], links, subcarriers)


def _diagonal(cube: Array) -> Array:
    """`cube[k, k]` for each k, as a view that can be written if `cube` (K, L, M) has evenly spaced rows."""
    beams, links, subcarriers = cube.shape
    return cube.reshape(beams * links, subcarriers)[:: links + 1][:beams]
