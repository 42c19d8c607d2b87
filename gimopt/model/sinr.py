"""From the beams' responses to SINR profiles, and the gradient back again.

`sent` (K_c, places, M) is what each stream delivers to each place of a user or a target, and `heard`
(K_s, targets' places, M) is each combiner's response to the targets. The kernels take both as planes.
"""

from typing import Any

import numpy as np

from gimopt.model.arrays import Array, from_planes, planes, power
from gimopt.model.kernel import kernel
from gimopt.model.places import Places
from gimopt.model.profiles import placed


class Sinr:
    """The SINRs under the noise variance `noise`, with the powers that they are made of."""

    def __init__(self, sent: Array, heard: Array, places: Places, noise: float, compiled: bool = False) -> None:
        self.sent, self.heard, self.places = sent, heard, places
        links = places.users, places.targets, places.cluttering, noise
        if compiled:
            ratios.run(planes(sent), planes(heard), *links, *(found := empty_ratios(places, sent.shape[2])))
        comm, sensing, leak, self.clutter = found if compiled else _from_powers(power(sent), power(heard), *links)
        self.interference = noise * (1 + leak)  # (users' places, M); it and `clutter` (K_s, M) include the noise
        self.profiles = placed(comm, sensing, leak, places)

    @property
    def illumination(self) -> Array:
        """(targets' places, M): the power of all streams there."""
        return power(self.sent[:, len(self.places.users) :]).sum(axis=0)

    @property
    def pickup(self) -> Array:
        """(K_s, targets' places, M): each combiner's power gain."""
        return power(self.heard)


def _from_powers(
    delivered: Array, pickup: Array, users: Array, targets: Array, cluttering: Array, noise: float
) -> tuple[Array, Array, Array, Array]:
    """Both SINRs, the interference over the noise, and the clutter plus the noise."""
    own = users, np.arange(len(users))
    signal = delivered[own]
    delivered[own] = 0  # subtracting it from the total would lose digits at high SNR
    arriving = delivered.sum(axis=0)
    leak, echoes = arriving[: len(users)] / noise, pickup * arriving[len(users) :]
    clutter = (cluttering[:, None] @ echoes)[:, 0] + noise
    return signal / (noise * (1 + leak)), echoes[targets, np.arange(len(targets))] / clutter[targets], leak, clutter


def _ratios(sent: Array, heard: Array, *links: Any) -> tuple[Array, Array, Array, Array]:
    """`_from_powers`, for responses as planes."""
    return _from_powers(power(from_planes(sent)), power(from_planes(heard)), *links)


@kernel(_ratios, "f4 f4 i1 i1 f2 f f2> f2> f2> f2>")
def ratios(
    sent: Array,
    heard: Array,
    users: Array,
    targets: Array,
    cluttering: Array,
    noise: float,
    comm: Array,
    sensing: Array,
    leak: Array,
    clutter: Array,
) -> None:
    (streams, _, _, size), count = sent.shape, len(users)
    for p in range(count):
        for m in range(size):
            leak[p, m] = 0.0
        for k in range(streams):
            for m in range(size if k != users[p] else 0):
                x, y = sent[k, 0, p, m], sent[k, 1, p, m]
                leak[p, m] += (x * x + y * y) / noise
        own = users[p]
        for m in range(size):
            x, y = sent[own, 0, p, m], sent[own, 1, p, m]
            comm[p, m] = (x * x + y * y) / (noise + noise * leak[p, m])
    for u in range(len(heard)):
        for m in range(size):
            clutter[u, m] = noise
    for p in range(len(targets)):
        for m in range(size):
            sensing[p, m] = 0.0
        for k in range(streams):
            for m in range(size):
                x, y = sent[k, 0, count + p, m], sent[k, 1, count + p, m]
                sensing[p, m] += x * x + y * y
        for u in range(len(heard)):
            for m in range(size if cluttering[u, p] else 0):
                x, y = heard[u, 0, p, m], heard[u, 1, p, m]
                clutter[u, m] += cluttering[u, p] * sensing[p, m] * (x * x + y * y)
    for p in range(len(targets)):
        own = targets[p]
        for m in range(size):
            x, y = heard[own, 0, p, m], heard[own, 1, p, m]
            sensing[p, m] *= (x * x + y * y) / clutter[own, m]


def empty_ratios(places: Places, subcarriers: int) -> tuple[Array, Array, Array, Array]:
    """Room for the results of `ratios`."""
    users, targets = (len(places.users), subcarriers), (len(places.targets), subcarriers)
    return np.empty(users), np.empty(targets), np.empty(users), np.empty((len(places.cluttering), subcarriers))


def _pull_back(
    sent: Array,
    heard: Array,
    users: Array,
    targets: Array,
    cluttering: Array,
    noise: float,
    comm: Array,
    sensing: Array,
    leak: Array,
    clutter: Array,
    by_comm: Array,
    by_sensing: Array,
    by_leak: Array,
) -> tuple[Array, Array]:
    """A function's gradients in `sent` and `heard`, from its slopes in the first three results of `ratios`."""
    sent, heard = from_planes(sent), from_planes(heard)
    count, by_power = len(users), np.empty(sent.shape)
    by_signal = by_comm / (noise * (1 + leak))
    by_power[:, :count] = by_leak / noise - by_signal * comm
    by_power[users, np.arange(count)] = by_signal
    by_own = by_sensing / clutter[targets]
    by_clutter = -((targets == np.arange(len(heard))[:, None]) @ (by_own * sensing))
    by_echo = cluttering[:, :, None] * by_clutter[:, None]
    by_echo[targets, np.arange(len(targets))] = by_own
    by_power[:, count:] = (by_echo * power(heard)).sum(axis=0)
    return planes(2 * by_power * sent), planes(2 * by_echo * power(sent[:, count:]).sum(axis=0) * heard)


@kernel(_pull_back, "f4 f4 i1 i1 f2 f f2 f2 f2 f2 f2 f2 f2 f4> f4>")
def pull_back(
    sent: Array,
    heard: Array,
    users: Array,
    targets: Array,
    cluttering: Array,
    noise: float,
    comm: Array,
    sensing: Array,
    leak: Array,
    clutter: Array,
    by_comm: Array,
    by_sensing: Array,
    by_leak: Array,
    by_sent: Array,
    by_heard: Array,
) -> None:
    (streams, _, _, size), count = sent.shape, len(users)
    for p in range(count):
        for k in range(streams):
            own = k == users[p]
            for m in range(size):
                slope = by_comm[p, m] / (1.0 + leak[p, m])
                slope = (slope if own else by_leak[p, m] - slope * comm[p, m]) * (2.0 / noise)
                by_sent[k, 0, p, m], by_sent[k, 1, p, m] = slope * sent[k, 0, p, m], slope * sent[k, 1, p, m]
    work = np.zeros((len(heard) + 2, size))  # the slope in each target's clutter, the illumination, and its slope
    for p in range(len(targets)):
        for m in range(size):
            work[targets[p], m] -= by_sensing[p, m] * sensing[p, m]
    for p in range(len(targets)):
        for m in range(size):
            work[-2, m] = work[-1, m] = 0.0
        for k in range(streams):
            for m in range(size):
                x, y = sent[k, 0, count + p, m], sent[k, 1, count + p, m]
                work[-2, m] += x * x + y * y
        for u in range(len(heard)):
            own = u == targets[p]
            for m in range(size):
                slope = 2.0 * (by_sensing[p, m] if own else cluttering[u, p] * work[u, m]) / clutter[u, m]
                x, y = heard[u, 0, p, m], heard[u, 1, p, m]
                work[-1, m] += slope * (x * x + y * y)
                by_heard[u, 0, p, m], by_heard[u, 1, p, m] = slope * work[-2, m] * x, slope * work[-2, m] * y
        for k in range(streams):
            for m in range(size):
                x, y = sent[k, 0, count + p, m], sent[k, 1, count + p, m]
                by_sent[k, 0, count + p, m], by_sent[k, 1, count + p, m] = work[-1, m] * x, work[-1, m] * y
