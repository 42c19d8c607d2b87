"""The merit as a function of the beams, for one GIM configuration, with its gradient."""

from typing import NamedTuple

import numpy as np

from gimopt.metrics.metric import differentiable
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Places
from gimopt.model.profiles import placed
from gimopt.model.propagation import NO_FACTOR
from gimopt.model.sinr import pull_back, ratios
from gimopt.problem.design import Design
from gimopt.problem.front_end import ARRAYS, FrontEnd
from gimopt.problem.merit import Merit


class Gradients(NamedTuple):
    """Gradients, as `d/dRe + 1j d/dIm`, in each array's phasors (N, K), flattened, and in its factor (K, D, M)."""

    precoder: Array
    transmit_factor: Array
    combiner: Array
    receive_factor: Array


class Smoothed:
    """The merit near `design`, whose GIM configuration is `layout`. `factors` are the design's own."""

    def __init__(self, front_end: FrontEnd, places: Places, noise: float, merit: Merit, design: Design, layout: Layout):
        self.front_end, self.places, self.noise = front_end, places, noise
        self.merit, self.design, self.layout = merit, design, layout
        factors = [front_end.factor(design, array) for array in ARRAYS]
        self.outbound, self.inbound = map(front_end.propagation, ARRAYS, factors)
        self.factors = [NO_FACTOR if factor is None else factor for factor in factors]

    def at(self, precoder: Array, combiner: Array, transmit: Array, receive: Array) -> tuple[float, Gradients]:
        """The merit and its gradients at the phasors (N, K) and the factors of both arrays, written by hand."""
        places = self.places
        sent, sent_parts = self.outbound.forward(precoder, transmit)
        heard, heard_parts = self.inbound.forward(combiner, receive)
        scene = places.spread(sent), places.spread(heard), places.users, places.targets, places.cluttering, self.noise
        sinrs = ratios.run(*scene)
        value, slopes = self.merit.slopes(placed(sinrs[0], sinrs[1], sinrs[2], places), self.layout)
        by_sent, by_heard = pull_back.run(*scene, *sinrs, *slopes)
        return value, Gradients(
            *self.outbound.backward(places.gather(by_sent), sent_parts, transmit),
            *self.inbound.backward(places.gather(by_heard), heard_parts, receive),
        )

    def gradient(self, phasors: Array) -> tuple[float, Array]:
        """The merit at `phasors`, in the order of `Design.phasors`, and its gradient."""
        precoder, combiner = self.split(phasors)
        value, found = self.at(precoder, combiner, *self.factors)
        parts = found.precoder.reshape(precoder.shape).T, found.combiner.reshape(combiner.shape).T
        return value, np.concatenate(parts, axis=None)

    def split(self, phasors: Array) -> list[Array]:
        """`Design.phasors` as the two arrays (N, K)."""
        design = self.design
        parts = phasors[: design.W.size].reshape(design.W.T.shape), phasors[design.W.size :].reshape(design.R.T.shape)
        return [np.ascontiguousarray(part.T) for part in parts]

    def by_variable(self, name: str) -> tuple[float, Array]:
        """The merit of the design, and its gradient in the array called `name`."""
        front_end, design = self.front_end, self.design
        variable, value = front_end.variables[name], front_end.value(design, name)
        merit, found = self.at(*self.split(design.phasors), *self.factors)
        by_phasors, by_factor = found[:2] if variable.array == "transmit" else found[2:]
        own = variable.factor(front_end.scene, value)
        if own is None:
            return merit, by_phasors.reshape(value.shape) * np.sqrt(len(value))
        if (others := front_end.factor(design, variable.array, without=[name])) is not None:
            by_factor = by_factor * others.repeat(by_factor.shape[1] // others.shape[1], axis=1).conj()
        by_factor = by_factor.reshape(len(by_factor), own.shape[1], -1, by_factor.shape[2]).sum(axis=2)
        shared = tuple(axis for axis in (0, 2) if own.shape[axis] == 1)
        return merit, variable.pull_back(front_end.scene, value, by_factor.sum(axis=shared, keepdims=True))

    def traced(self, precoder: Array, combiner: Array, transmit: Array, receive: Array) -> float:
        """The merit of `at`, with the SINRs straight from the paper's equations, for autograd to differentiate."""
        import autograd.numpy as anp

        coverage, places, noise = self.front_end.coverage, self.places, self.noise
        users = len(places.users)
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

    def _power(self, channels: Array, phasors: Array, factor: Array) -> Array:
        """(K, places, M): the power of each beam through `channels` (nodes, M, N)."""
        import autograd.numpy as anp

        (nodes, subcarriers, antennas), runs = channels.shape, factor.shape[1] or 1
        by_run = anp.matmul(
            anp.transpose(anp.reshape(phasors, (runs, antennas // runs, -1)), (0, 2, 1)),
            channels.reshape(-1, runs, antennas // runs).transpose(1, 2, 0),
        )
        by_run = anp.reshape(by_run, (runs, -1, nodes, subcarriers))
        field = anp.sum(by_run * anp.transpose(factor, (1, 0, 2))[:, :, None], axis=0) if factor.size else by_run[0]
        if self.places.interpolations:
            field = anp.matmul(self.places.spread(np.eye(nodes, dtype=complex)[None])[0], field)
        return (anp.real(field) ** 2 + anp.imag(field) ** 2) / antennas


def _mask(links: Array) -> Array:
    """(links, places, 1): 1 where the place is that link's."""
    return (links == np.arange(links.max() + 1)[:, None])[:, :, None].astype(float)
