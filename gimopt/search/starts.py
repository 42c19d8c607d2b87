"""Starting designs, drawn afresh from the channels."""

import numpy as np

from gimopt.model.activation import spread_set
from gimopt.model.arrays import Array
from gimopt.problem.design import Design, constant_modulus
from gimopt.problem.problem import Problem


def start_design(problem: Problem, kind: str, rng: np.random.Generator) -> Design:
    """Beams of this `kind` with continuous phases, interleaved groups and max-min Hamming sets.

    `matched` beams are matched at the carrier, and `random` ones have random phases. A `chirp` sweeps the
    band at its user. `sensing` beams all aim at the targets, on one random part of the band.
    """
    scene, gim = problem.scene, problem.gim
    users, subcarriers = len(scene.users), scene.band.subcarriers
    channels = [*scene.outbound[:users], *scene.inbound]
    if kind == "matched":
        beams = [channel[subcarriers // 2].conj() for channel in channels]
    elif kind == "random":
        beams = [np.exp(2j * np.pi * rng.random(channel.shape[1])) for channel in channels]
    elif kind == "chirp" or not scene.targets:
        beams = [chirp(channel, rng) for channel in channels]
    else:
        beams = _sensing_beams(problem, rng)
    precoder = np.reshape(beams[:users], (-1, scene.transmit)).T
    combiner = np.reshape(beams[users:], (-1, scene.receive)).T
    groups = np.arange(subcarriers).reshape(gim.group_size, -1).T
    patterns = np.broadcast_to(spread_set(gim), (problem.group_count, gim.patterns, gim.group_size))
    return Design(constant_modulus(precoder), constant_modulus(combiner), groups, patterns)


def chirp(channel: Array, rng: np.random.Generator) -> Array:
    """(N,): a beam whose successive antennas are matched to successive subcarriers of `channel` (M, N)."""
    subcarriers, antennas = channel.shape
    sweep = rng.choice([-1, 1]) * rng.uniform(0.7, 1.3) * np.linspace(-0.5, 0.5, antennas - 1)
    served = ((sweep + 0.5 + rng.normal(0, 0.05)) * subcarriers).astype(int).clip(0, subcarriers - 1)
    n = np.arange(antennas - 1)
    turns = np.angle(channel[served, n] * channel[served, n + 1].conj())
    return np.exp(1j * (np.append(0, np.cumsum(turns)) + rng.normal(0, 0.3, antennas)))


def _sensing_beams(problem: Problem, rng: np.random.Generator) -> list[Array]:
    scene = problem.scene
    users, targets = len(scene.users), len(scene.targets)
    focus = rng.integers(scene.band.subcarriers, size=targets)
    if rng.random() < 0.5:
        focus[:] = focus[0]
    aims = scene.outbound[users + np.arange(targets), focus].conj()  # (K_s, N_t)
    # Streams and targets are dealt out in turn until each of both has a partner.
    shares = np.zeros((users, targets), complex)
    turn = np.arange(max(users, targets))
    shares[turn % users, turn % targets] = np.exp(2j * np.pi * rng.random(len(turn)))
    jitter = np.exp(0.1j * rng.standard_normal((users, scene.transmit)))
    return [*(shares @ aims * jitter), *scene.inbound[np.arange(targets), focus].conj()]
