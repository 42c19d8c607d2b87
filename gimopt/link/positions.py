"""True positions, drawn from the links' regions."""

from collections.abc import Callable
from dataclasses import astuple, replace
from typing import TypeVar

import numpy as np

from gimopt.errors import require
from gimopt.link.waveform import Waveform
from gimopt.model.arrays import Array
from gimopt.model.location import Location
from gimopt.model.scene import Target, User

LEAST_POSITIONS, MAX_POSITIONS, MAX_RESPONSES = 10, 10_000, 2**26

AnyLink = TypeVar("AnyLink", User, Target)


def draw_positions(
    waveform: Waveform, count: int, rng: np.random.Generator, progress: Callable[[str, float], None]
) -> list[Waveform]:
    """`count` copies of the waveform, in each of which every link lies somewhere in its box, uniformly.

    The draws form a Latin hypercube: each of `count` equal slices of an axis gets one. Errors gather at a region's
    edges, which independent draws can miss altogether.
    """
    if not count:
        return []
    problem, scene, users = waveform.problem, waveform.problem.scene, len(waveform.problem.scene.users)
    require(
        any(link.within for link in scene.links),
        "positions are drawn from regions, and no link has one; give some a `within`, or leave positions out",
        "positions",
    )
    most = max(LEAST_POSITIONS, MAX_RESPONSES // (waveform.responses.sent.size + waveform.responses.heard.size))
    require(
        LEAST_POSITIONS <= count <= min(most, MAX_POSITIONS),
        f"positions must be 0, or from {LEAST_POSITIONS} to {min(most, MAX_POSITIONS):,} at this size, not {count:,}",
        "positions",
    )
    slices = rng.permuted(np.tile(np.arange(count), (len(scene.links), 3, 1)), axis=2).transpose(2, 0, 1)
    copies: list[Waveform] = []
    for shares in 2 * (slices + rng.random(slices.shape)) / count - 1:
        progress(f"drawing position {len(copies) + 1} of {count}", 0.0)
        moved = replace(
            scene,
            users=list(map(_moved, scene.users, shares[:users])),
            targets=list(map(_moved, scene.targets, shares[users:])),
        )
        copies.append(replace(waveform, displaced=replace(problem, scene=moved).responses(waveform.design)))
    return copies


def _moved(link: AnyLink, shares: Array) -> AnyLink:
    """The link at these `shares`, from -1 to 1, of its region's half-widths. A target's echo moves with it."""
    if link.within is None:
        return link
    offsets = (shares * astuple(link.within)).tolist()
    channels = {key: path.moved(*offsets) for key, path in vars(link).items() if isinstance(path, Location)}
    return replace(link, within=None, **channels)  # type: ignore[arg-type]
