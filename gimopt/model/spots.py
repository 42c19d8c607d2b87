"""Channels at a few places of each region, for convex programs, which cannot afford a row for every place."""

from typing import NamedTuple

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.places import Coverage

MOST_SPOTS = 9  # for one link
NEAR = 0.2  # a place is left out if its channel is within this share of a chosen one's


class Spots(NamedTuple):
    """P of one side's reported places: their `rows` in the profiles, their `links`, and their channels (P, M, N).

    The worst of some places is no worse than the worst of all, so a bound on these holds for the whole regions.
    """

    rows: Array
    links: Array
    outbound: Array
    inbound: Array  # no rows for users


def choose_spots(coverage: Coverage, most: int = MOST_SPOTS) -> tuple[Spots, Spots]:
    """The users' spots and the targets', with at `most` so many for each link."""
    scene, places, users = coverage.scene, coverage.reported, len(coverage.scene.users)
    if not coverage.has_regions:
        return (
            Spots(places.users, places.users, scene.outbound[:users], scene.inbound[:0]),
            Spots(places.targets, places.targets, scene.outbound[users:], scene.inbound),
        )
    ends = np.cumsum([0, *(weights.shape[1] for weights in places.interpolations)])
    rows: list[list[int]] = [[], []]
    outbound: list[list[Array]] = [[], []]
    inbound: list[Array] = []
    for link, weights in enumerate(places.interpolations):
        is_target, nodes = link >= users, coverage.outbound[ends[link] : ends[link + 1]]
        chosen = _farthest(weights, nodes[:, -1], most)
        first = places.starts["sensing"][link - users] if is_target else places.starts["comm"][link]
        rows[is_target] += [first + place for place in chosen]
        outbound[is_target] += list(np.tensordot(weights[chosen], nodes, 1))
        if is_target:
            back = coverage.inbound[ends[link] - ends[users] : ends[link + 1] - ends[users]]
            inbound += list(np.tensordot(weights[chosen], back, 1))
    comm, sensing = (np.array(side, int) for side in rows)
    sent, heard = (-1, *coverage.outbound.shape[1:]), (-1, *coverage.inbound.shape[1:])
    return (
        Spots(comm, places.users[comm], np.reshape(outbound[0], sent), coverage.inbound[:0]),
        Spots(sensing, places.targets[sensing], np.reshape(outbound[1], sent), np.reshape(inbound, heard)),
    )


def _farthest(weights: Array, nodes: Array, most: int) -> list[int]:
    """The centre and two opposite corners, then each time the place whose channel is farthest from those so far."""
    points = weights @ np.asarray(np.linalg.qr(nodes.T, mode="r")).T  # the same distances in fewer dimensions
    chosen = list(dict.fromkeys([len(points) // 2, 0, len(points) - 1]))[:most]
    while len(chosen) < most:
        squares = np.min([power(points - points[place]).sum(axis=1) for place in chosen], axis=0)
        if squares.max() <= NEAR**2 * power(points[chosen[0]]).sum():
            break
        chosen.append(int(squares.argmax()))
    return chosen
