"""Starting designs, drawn afresh from the channels."""

import numpy as np

from gimopt.model.activation import spread_set
from gimopt.model.arrays import Array
from gimopt.problem.design import Design, constant_modulus
from gimopt.problem.problem import Problem


def start_design(problem: Problem, kind: str, rng: np.random.Generator) -> Design:
    """A feasible design: beams of this `kind`, interleaved groups and max-min Hamming sets."""
    scene, gim = problem.scene, problem.gim
    users = len(scene.users)
    precoder = _beams(scene.outbound[:users], kind, rng)
    combiner = _beams(scene.inbound, kind, rng)
    groups = np.arange(scene.band.subcarriers).reshape(gim.group_size, -1).T
    patterns = np.broadcast_to(spread_set(gim), (problem.group_count, gim.patterns, gim.group_size))
    design = Design(precoder, combiner, groups, patterns)
    return problem.phase_bits.round(design) if problem.phase_bits else design


def _beams(channels: Array, kind: str, rng: np.random.Generator) -> Array:
    """(N, K): a beam for each of `channels` (K, M, N), which are conjugated as in `Scene.outbound`."""
    links, subcarriers, antennas = channels.shape
    beams = np.exp(2j * np.pi * rng.random((antennas, links)))
    for k, channel in enumerate(channels):
        if kind == "matched":
            beams[:, k] = channel[subcarriers // 2].conj()
        elif kind == "chirp":
            beams[:, k] = chirp(channel, rng)
    return constant_modulus(beams)


def chirp(channel: Array, rng: np.random.Generator) -> Array:
    """(N,): a beam whose successive antennas are matched to successive subcarriers of `channel` (M, N)."""
    subcarriers, antennas = channel.shape
    sweep = rng.choice([-1, 1]) * rng.uniform(0.7, 1.3) * np.linspace(-0.5, 0.5, antennas - 1)
    served = ((sweep + 0.5 + rng.normal(0, 0.05)) * subcarriers).astype(int).clip(0, subcarriers - 1)
    n = np.arange(antennas - 1)
    turns = np.angle(channel[served, n] * channel[served, n + 1].conj())
    return np.exp(1j * (np.append(0, np.cumsum(turns)) + rng.normal(0, 0.3, antennas)))
