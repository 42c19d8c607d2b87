"""From the beams' responses to SINR profiles, and the gradient back again.

`sent` (K_c, places, M) is what each stream delivers to each place of a user or a target, and `heard`
(K_s, targets' places, M) is each combiner's response to the targets.
"""

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.kernel import kernel
from gimopt.model.places import Places
from gimopt.model.profiles import placed


class Sinr:
    """The SINRs under the noise variance `noise`, with the powers that they are made of."""

    def __init__(self, sent: Array, heard: Array, places: Places, noise: float, compiled: bool = False) -> None:
        self.sent, self.heard, self.places = sent, heard, places
        self.clutter: Array
        comm, sensing, leak, self.clutter = (ratios.run if compiled else _ratios)(
            sent, heard, places.users, places.targets, places.cluttering, noise
        )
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


def _ratios(
    sent: Array, heard: Array, users: Array, targets: Array, cluttering: Array, noise: float
) -> tuple[Array, Array, Array, Array]:
    """Both SINRs, the interference over the noise, and the clutter plus the noise."""
    delivered, own = power(sent), (users, np.arange(len(users)))
    signal = delivered[own]
    delivered[own] = 0  # subtracting it from the total would lose digits at high SNR
    arriving = delivered.sum(axis=0)
    leak, echoes = arriving[: len(users)] / noise, power(heard) * arriving[len(users) :]
    clutter = (cluttering[:, None] @ echoes)[:, 0] + noise
    return signal / (noise * (1 + leak)), echoes[targets, np.arange(len(targets))] / clutter[targets], leak, clutter


@kernel(_ratios, "c3 c3 i1 i1 f2 f")
def ratios(
    sent: Array, heard: Array, users: Array, targets: Array, cluttering: Array, noise: float
) -> tuple[Array, Array, Array, Array]:
    streams, _, size = sent.shape
    comm, leak = np.empty((len(users), size)), np.zeros((len(users), size))
    for p in range(len(users)):
        for k in range(streams):
            if k != users[p]:
                for m in range(size):
                    leak[p, m] += (sent[k, p, m].real ** 2 + sent[k, p, m].imag ** 2) / noise
        for m in range(size):
            own = sent[users[p], p, m]
            comm[p, m] = (own.real**2 + own.imag**2) / (noise * (1 + leak[p, m]))
    sensing, clutter = np.zeros((len(targets), size)), np.zeros((len(heard), size))
    for p in range(len(targets)):
        for k in range(streams):
            for m in range(size):
                sensing[p, m] += sent[k, len(users) + p, m].real ** 2 + sent[k, len(users) + p, m].imag ** 2
        for u in range(len(heard)):
            for m in range(size):
                clutter[u, m] += (
                    cluttering[u, p] * sensing[p, m] * (heard[u, p, m].real ** 2 + heard[u, p, m].imag ** 2)
                )
    for u in range(len(heard)):
        for m in range(size):
            clutter[u, m] += noise
    for p in range(len(targets)):
        u = targets[p]
        for m in range(size):
            sensing[p, m] *= (heard[u, p, m].real ** 2 + heard[u, p, m].imag ** 2) / clutter[u, m]
    return comm, sensing, leak, clutter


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
    count, by_power = len(users), np.empty(sent.shape)
    by_signal = by_comm / (noise * (1 + leak))
    by_power[:, :count] = by_leak / noise - by_signal * comm
    by_power[users, np.arange(count)] = by_signal
    by_own = by_sensing / clutter[targets]
    by_clutter = -((targets == np.arange(len(heard))[:, None]) @ (by_own * sensing))
    by_echo = cluttering[:, :, None] * by_clutter[:, None]
    by_echo[targets, np.arange(len(targets))] = by_own
    by_power[:, count:] = (by_echo * power(heard)).sum(axis=0)
    return 2 * by_power * sent, 2 * by_echo * power(sent[:, count:]).sum(axis=0) * heard


@kernel(_pull_back, "c3 c3 i1 i1 f2 f f2 f2 f2 f2 f2 f2 f2")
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
) -> tuple[Array, Array]:
    (streams, _, size), count = sent.shape, len(users)
    by_sent, by_heard = np.empty(sent.shape, np.complex128), np.empty(heard.shape, np.complex128)
    for p in range(count):
        for k in range(streams):
            own = k == users[p]
            for m in range(size):
                slope = by_comm[p, m] / (1 + leak[p, m])
                slope = (slope if own else by_leak[p, m] - slope * comm[p, m]) * (2 / noise)
                by_sent[k, p, m] = complex(slope * sent[k, p, m].real, slope * sent[k, p, m].imag)
    by_clutter = np.zeros((len(heard), size))
    for p in range(len(targets)):
        for m in range(size):
            by_clutter[targets[p], m] -= by_sensing[p, m] * sensing[p, m]
    for p in range(len(targets)):
        lit, by_lit = np.zeros(size), np.zeros(size)
        for k in range(streams):
            for m in range(size):
                lit[m] += sent[k, count + p, m].real ** 2 + sent[k, count + p, m].imag ** 2
        for u in range(len(heard)):
            own = u == targets[p]
            for m in range(size):
                slope = 2 * (by_sensing[p, m] if own else cluttering[u, p] * by_clutter[u, m]) / clutter[u, m]
                by_lit[m] += slope * (heard[u, p, m].real ** 2 + heard[u, p, m].imag ** 2)
                by_heard[u, p, m] = slope * lit[m] * heard[u, p, m]
        for k in range(streams):
            for m in range(size):
                by_sent[k, count + p, m] = by_lit[m] * sent[k, count + p, m]
    return by_sent, by_heard
