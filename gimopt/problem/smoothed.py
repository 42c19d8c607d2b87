"""The smoothed objective and its gradient, for one GIM configuration."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import autograd.numpy as anp
import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.sinr import Profiles, Sinr

if TYPE_CHECKING:
    from gimopt.problem.problem import Problem

# What a unit of shortfall costs. The penalty is exact wherever the front is less steep than this.
FLOOR_PRICE = 30.0
# The penalty's corner is rounded over this many units of 1/mu.
FLOOR_WIDTH = 0.5


def blend(problem: Problem, eta_c: float, eta_s: float, mu: float) -> tuple[float, float, float]:
    """The weighted ratios less the floors' penalty, and its slopes in `eta_c` and `eta_s`."""
    comm, comm_slope = _worth(eta_c, problem.comm.weight, problem.floors.eta_c, mu)
    sensing, sensing_slope = _worth(eta_s, problem.sensing.weight, problem.floors.eta_s, mu)
    return comm + sensing, comm_slope, sensing_slope


def _worth(eta: float, weight: float, floor: float, mu: float) -> tuple[float, float]:
    if not floor:
        return weight * eta, weight
    # A softplus still pushes a little above the floor, so the optimum lands on its feasible side.
    deficit = (floor - eta) * mu / FLOOR_WIDTH
    softplus = max(deficit, 0) + math.log1p(math.exp(-abs(deficit)))
    penalty = FLOOR_PRICE * FLOOR_WIDTH / mu * softplus
    return weight * eta - penalty, weight + FLOOR_PRICE * math.exp(deficit - softplus)


class Smoothed:
    """The smoothed objective as a function of the profiles, or of the phasors (`Design.phasors`)."""

    def __init__(self, problem: Problem, layout: Layout, mu: float) -> None:
        self.problem, self.layout, self.mu = problem, layout, mu
        self._communicates = bool(problem.comm.weight or problem.floors.eta_c)
        self._senses = bool(problem.sensing.weight or problem.floors.eta_s)
        scene = problem.scene
        self._split = scene.transmit * len(scene.users)
        self._scales = 1 / math.sqrt(scene.transmit), 1 / math.sqrt(scene.receive)

    def slopes(self, profiles: Profiles) -> tuple[float, Profiles]:
        """The value, and its gradient in both profiles."""
        problem, layout, mu = self.problem, self.layout, self.mu
        # A ratio that does not count gets a slope of 0 below, so any array of its shape will do.
        eta_c, eta_s, (comm, sensing) = 0.0, 0.0, profiles
        if self._communicates:
            eta_c, comm = problem.comm.own_slopes(comm, layout, mu)
        if self._senses:
            eta_s, sensing = problem.sensing.own_slopes(sensing, layout, mu)
        value, comm_slope, sensing_slope = blend(problem, eta_c, eta_s, mu)
        comm = comm * (comm_slope / problem.comm.unit)
        sensing = sensing * (sensing_slope / problem.sensing.unit)
        for term in problem.extra_terms:
            extra, slopes = term.slopes(profiles, layout, mu)
            value += term.weight * extra
            comm += term.weight * slopes.comm
            sensing += term.weight * slopes.sensing
        return value, Profiles(comm, sensing)

    def value(self, profiles: Profiles) -> float:
        """The value alone, in operations that autograd can follow."""
        problem, mu = self.problem, self.mu
        parts = [(term, 0.0) for term in problem.extra_terms]
        parts += [(problem.comm, problem.floors.eta_c), (problem.sensing, problem.floors.eta_s)]
        total = 0.0
        for term, floor in parts:
            if term.weight or floor:
                value = term.smooth(profiles, self.layout, mu)
                total = total + term.weight * value
                if floor:
                    softplus = anp.logaddexp(0.0, (floor - value) * mu / FLOOR_WIDTH)
                    total = total - FLOOR_PRICE * FLOOR_WIDTH / mu * softplus
        return total

    def values(self, batch: Profiles) -> Array:
        """(B,): the value for each of B designs, whose profiles are (K, B, M)."""
        problem, layout, mu = self.problem, self.layout, self.mu
        size = batch.comm.shape[1]
        eta_c = problem.comm.smooth_batch(batch.comm, layout, mu) if self._communicates else np.zeros(size)
        eta_s = problem.sensing.smooth_batch(batch.sensing, layout, mu) if self._senses else np.zeros(size)
        values = np.array([blend(problem, *pair, mu)[0] for pair in zip(eta_c.tolist(), eta_s.tolist(), strict=True)])
        for term in problem.extra_terms:
            each = (Profiles(batch.comm[:, b], batch.sensing[:, b]) for b in range(size))
            values += [term.weight * term.smooth(profiles, layout, mu) for profiles in each]
        return values

    def gradient(self, phasors: Array) -> tuple[float, Array]:
        """The value at `phasors`, and its gradient `d/dRe + 1j d/dIm`, written by hand."""
        problem, scene = self.problem, self.problem.scene
        outbound, inbound = problem.propagation
        transmit_scale, receive_scale = self._scales
        sent = outbound.forward(phasors[: self._split].reshape(-1, scene.transmit) * transmit_scale)
        heard = inbound.forward(phasors[self._split :].reshape(-1, scene.receive) * receive_scale)
        sinr = Sinr(sent, heard, scene.present, problem.noise_variance)
        value, slopes = self.slopes(sinr.profiles)
        delivered, pickup = sinr.pull_back(slopes)
        precoder = outbound.backward(delivered * sent.conj()) * (2 * transmit_scale)
        combiner = inbound.backward(pickup * heard.conj()) * (2 * receive_scale)
        return value, np.concatenate((precoder, combiner), axis=None).conj()

    def traced(self, phasors: Array) -> float:
        """The value at `phasors`, straight from the paper's equations, for autograd to differentiate."""
        scene, noise = self.problem.scene, self.problem.noise_variance
        users, targets = len(scene.users), len(scene.targets)
        delivered = _traced_power(scene.outbound, phasors[: self._split], users)
        own = np.eye(users)[:, :, None]
        signal = anp.sum(own * delivered[:, :users], axis=0)
        comm = signal / (anp.sum((1 - own) * delivered[:, :users], axis=0) + noise)
        sensing = np.zeros((0, scene.band.subcarriers))
        if targets:
            pickup = _traced_power(scene.inbound, phasors[self._split :], targets)
            echoes, own = pickup * anp.sum(delivered[:, users:], axis=0), np.eye(targets)[:, :, None]
            clutter = anp.sum((1 - own) * scene.present[:, None] * echoes, axis=1)
            sensing = anp.sum(own * echoes, axis=1) / (clutter + noise)
        return self.value(Profiles(comm, sensing))


def _traced_power(channels: Array, phasors: Array, beams: int) -> Array:
    """(beams, links, M): the power of each beam through `channels` (links, M, N)."""
    links, subcarriers, antennas = channels.shape
    field = anp.dot(anp.reshape(phasors, (beams, antennas)), channels.reshape(-1, antennas).T)
    return anp.reshape(anp.real(field) ** 2 + anp.imag(field) ** 2, (beams, links, subcarriers)) / antennas
