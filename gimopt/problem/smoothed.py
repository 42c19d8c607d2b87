"""The merit as a function of the beams, for one GIM configuration, with its gradient."""

from typing import Any

import numpy as np

from gimopt.metrics.metric import differentiable
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Places
from gimopt.model.products import Products
from gimopt.model.profiles import placed
from gimopt.model.sinr import empty_ratios, pull_back, ratios
from gimopt.problem.design import Design, constant_modulus
from gimopt.problem.front_end import ARRAYS, FrontEnd
from gimopt.problem.merit import Merit, ProfileSlopes


class Smoothed:
    """The merit near `design`, whose GIM configuration is `layout`.

    A *point* is W's phasors (N, K), flattened, and then R's. `factors` are the design's own, one for each array,
    and the `products` begin with them.
    """

    def __init__(self, front_end: FrontEnd, places: Places, noise: float, merit: Merit, design: Design, layout: Layout):
        self.front_end, self.places, self.noise = front_end, places, noise
        self.merit, self.design, self.layout = merit, design, layout
        self.factors = [front_end.factor(design, array) for array in ARRAYS]
        self.point, self.by_point = np.empty((2, design.W.size + design.R.size), complex)
        sides = zip(ARRAYS, self.split(self.point), self.split(self.by_point), self.factors, strict=True)
        outbound, inbound = self.products = [
            Products(front_end.propagation(array, factor), places, phasors, by_phasors, factor)
            for array, phasors, by_phasors, factor in sides
        ]
        sinrs = empty_ratios(places, layout.groups.size)
        given = outbound.responses, inbound.responses, places.users, places.targets, places.cluttering, noise, *sinrs
        self._profiles = placed(*sinrs[:3], places)
        self._slopes = ProfileSlopes(self._profiles)
        self._ratios = ratios.bind(*given)
        self._pull_back = pull_back.bind(*given, *self._slopes.arrays, outbound.by_responses, inbound.by_responses)

    def split(self, point: Any) -> list[Any]:
        """A point as its two arrays (N, K)."""
        precoder, combiner = self.design.W, self.design.R
        return [point[: precoder.size].reshape(precoder.shape), point[precoder.size :].reshape(combiner.shape)]

    def at(self, point: Array) -> float:
        """The merit at a point. Its gradients, as `d/dRe + 1j d/dIm`, are left in `by_point` and in the `products`."""
        outbound, inbound = self.products
        self.point[:] = point
        outbound.forward()
        inbound.forward()
        self._ratios()
        value, _ = self.merit.slopes(self._profiles, self.layout, self._slopes)
        self._pull_back()
        outbound.backward()
        inbound.backward()
        return value

    def gradient(self, point: Array) -> tuple[float, Array]:
        """The merit at a point, and its gradient."""
        return self.at(point), self.by_point.copy()

    def by_variable(self, name: str) -> tuple[float, Array]:
        """The merit of the design, and its gradient in the array called `name`."""
        front_end, design = self.front_end, self.design
        variable, value = front_end.variables[name], front_end.value(design, name)
        (merit, by_point), side = self.gradient(as_point(design.W, design.R)), ARRAYS.index(variable.array)
        own, by_factor = variable.factor(front_end.scene, value), self.products[side].by_factor
        if own is None:
            return merit, self.split(by_point)[side] * np.sqrt(len(value))
        if (others := front_end.factor(design, variable.array, without=[name])) is not None:
            by_factor = by_factor * others.repeat(by_factor.shape[1] // others.shape[1], axis=1).conj()
        by_factor = by_factor.reshape(len(by_factor), own.shape[1], -1, by_factor.shape[2]).sum(axis=2)
        shared = tuple(axis for axis in (0, 2) if own.shape[axis] == 1)
        return merit, variable.pull_back(front_end.scene, value, by_factor.sum(axis=shared, keepdims=True))

    def design_at(self, point: Array) -> Design:
        """The design with the beams of a point."""
        return self.design.with_beams(*map(constant_modulus, self.split(point)))

    def traced(self, point: Array, transmit: Array | None, receive: Array | None) -> float:
        """The merit of `at`, with the SINRs straight from the paper's equations, for autograd to differentiate."""
        import autograd.numpy as anp

        coverage, places, noise = self.front_end.coverage, self.places, self.noise
        users, (precoder, combiner) = len(places.users), self.split(point)
        delivered, own = self._power(coverage.outbound, precoder, transmit), _mask(places.users)
        leak = anp.sum((1 - own) * delivered[:, :users], axis=0) / noise
        comm, sensing = anp.sum(own * delivered[:, :users], axis=0) / (noise * (1 + leak)), np.zeros((0, leak.shape[1]))
        if len(places.targets):
            echoes = self._power(coverage.inbound, combiner, receive) * anp.sum(delivered[:, users:], axis=0)
            clutter = anp.sum(places.cluttering[:, :, None] * echoes, axis=1) + noise
            sensing = anp.sum(_mask(places.targets) * echoes, axis=0) / clutter[places.targets]

        def slopes(comm: Array, sensing: Array, leak: Array) -> tuple[float, tuple[Array, ...]]:
            return self.merit.slopes(placed(comm, sensing, leak, places), self.layout)

        return differentiable(slopes, comm, sensing, leak)

    def _power(self, channels: Array, phasors: Array, factor: Array | None) -> Array:
        """(K, places, M): the power of each beam through `channels` (nodes, M, N)."""
        import autograd.numpy as anp

        (nodes, subcarriers, antennas), runs = channels.shape, 1 if factor is None else factor.shape[1]
        by_run = anp.matmul(
            anp.transpose(anp.reshape(phasors, (runs, antennas // runs, -1)), (0, 2, 1)),
            channels.reshape(-1, runs, antennas // runs).transpose(1, 2, 0),
        )
        by_run = anp.reshape(by_run, (runs, -1, nodes, subcarriers))
        field = by_run[0] if factor is None else anp.sum(by_run * anp.transpose(factor, (1, 0, 2))[:, :, None], axis=0)
        if self.places.interpolations:
            field = anp.matmul(self.places.spread(np.eye(nodes, dtype=complex)[None])[0], field)
        return (anp.real(field) ** 2 + anp.imag(field) ** 2) / antennas


def as_point(precoder: Array, combiner: Array) -> Array:
    """The point of these beams."""
    beams = np.concatenate((precoder, combiner), axis=None)
    return beams / np.abs(beams)


def _mask(links: Array) -> Array:
    """(links, places, 1): 1 where the place is that link's."""
    return (links == np.arange(links.max() + 1)[:, None])[:, :, None].astype(float)
