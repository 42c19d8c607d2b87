"""The smoothed objective and its gradient, for one GIM configuration."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import autograd.numpy as anp
import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.sinr import Profiles, Sinr

if TYPE_CHECKING:
    from gimopt.problem.problem import Problem


class Worth:
    """What a ratio adds to the smoothed objective: its weighted value, less a penalty for missing its floor.

    The penalty is a softplus, which still pushes a little above the floor, so the optimum lands on the
    feasible side. Its price rises with `mu` until it exceeds the slope of any ordinary trade-off front.
    """

    WIDTH = 0.5  # of the softplus's corner, in units of 1/mu

    def __init__(self, weight: float, floor: float, mu: float, bias: float = 0.0) -> None:
        self.weight, self.counts = weight, bool(weight or floor)
        self._price = min(5 + mu * floor / 20, 1000.0) if floor else 0.0
        self._sharpness = mu / self.WIDTH
        # A soft minimum reads up to bias/mu too low. Without this allowance the soft stages would spend
        # everything on the floor, and end in a poor basin. It fades as the stages sharpen.
        self._floor = floor - bias / mu / (1 + (mu * floor / 30) ** 2)

    def __call__(self, eta: Any) -> Any:
        """The worth of `eta`: a number, an array, or a value that autograd follows."""
        if not self._price:
            return self.weight * eta
        softplus = anp.logaddexp(0.0, (self._floor - eta) * self._sharpness)
        return self.weight * eta - self._price / self._sharpness * softplus

    def slope(self, eta: float) -> float:
        """The derivative at `eta`."""
        if not self._price:
            return self.weight
        return self.weight + self._price * (1 + math.tanh((self._floor - eta) * self._sharpness / 2)) / 2


def worths(problem: Problem, mu: float) -> tuple[Worth, Worth]:
    """The worths of `eta_c` and of `eta_s`."""
    events = 2 * len(problem.scene.users) * problem.scene.band.subcarriers
    return (
        Worth(problem.comm.weight, problem.floors.eta_c, mu, bias=math.log(events) + 2),
        Worth(problem.sensing.weight, problem.floors.eta_s, mu),
    )


class Smoothed:
    """The smoothed objective as a function of the profiles, or of the phasors (`Design.phasors`)."""

    def __init__(self, problem: Problem, layout: Layout, mu: float) -> None:
        self.problem, self.layout, self.mu = problem, layout, mu
        self._comm, self._sensing = worths(problem, mu)
        scene = problem.scene
        self._split = scene.transmit * len(scene.users)
        self._scales = 1 / math.sqrt(scene.transmit), 1 / math.sqrt(scene.receive)

    def slopes(self, profiles: Profiles) -> tuple[float, Profiles]:
        """The value, and its gradient in both profiles."""
        problem, layout, mu = self.problem, self.layout, self.mu
        # A ratio that does not count gets a slope of 0 below, so any array of its shape will do.
        eta_c, eta_s, (comm, sensing) = 0.0, 0.0, profiles
        if self._comm.counts:
            eta_c, comm = problem.comm.own_slopes(comm, layout, mu)
        if self._sensing.counts:
            eta_s, sensing = problem.sensing.own_slopes(sensing, layout, mu)
        value = self._comm(eta_c) + self._sensing(eta_s)
        comm = comm * (self._comm.slope(eta_c) / problem.comm.unit)
        sensing = sensing * (self._sensing.slope(eta_s) / problem.sensing.unit)
        for term in problem.extra_terms:
            extra, slopes = term.slopes(profiles, layout, mu)
            value += term.weight * extra
            comm += term.weight * slopes.comm
            sensing += term.weight * slopes.sensing
        return value, Profiles(comm, sensing)

    def value(self, profiles: Profiles) -> float:
        """The value alone, in operations that autograd can follow."""
        problem, layout, mu = self.problem, self.layout, self.mu
        total = sum(term.weight * term.smooth(profiles, layout, mu) for term in problem.extra_terms)
        for term, worth in ((problem.comm, self._comm), (problem.sensing, self._sensing)):
            if worth.counts:
                total = total + worth(term.smooth(profiles, layout, mu))
        return total

    def values(self, batch: Profiles) -> Array:
        """(B,): the value for each of B designs, whose profiles are (K, B, M)."""
        problem, layout, mu = self.problem, self.layout, self.mu
        size = batch.comm.shape[1]
        eta_c = problem.comm.smooth_batch(batch.comm, layout, mu) if self._comm.counts else np.zeros(size)
        eta_s = problem.sensing.smooth_batch(batch.sensing, layout, mu) if self._sensing.counts else np.zeros(size)
        values = self._comm(eta_c) + self._sensing(eta_s)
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
