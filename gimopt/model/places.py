"""The rows of the SINR profiles: one for a link that is known exactly, and one for each place of a region."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gimopt.errors import require
from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.location import Location
from gimopt.model.regions import Box
from gimopt.model.scene import Scene

Side = Literal["comm", "sensing"]

# Radians between places, finest first. Values are reported on the finest grid that stays small, and a grid
# of step h misses a smooth minimum by about h^2 / 2 of the ripple.
REPORTED_STEPS = (0.05, 0.08, 0.12)
SMALL_RESPONSES, MAX_RESPONSES = 2**20, 2**24
MAX_NODE_ENTRIES = 2**26
MAX_INTERPOLATION_ENTRIES = 2**24


@dataclass(frozen=True, eq=False)
class Places:
    """`users` and `targets` give the link of each row, in rising order.

    `cluttering[u, p]` is the weight of row p's echo in the clutter of target u. `interpolations` has for each
    link a matrix (places, nodes); it is empty if the rows are the nominal positions.
    """

    band: Band
    users: Array
    targets: Array
    cluttering: Array
    interpolations: tuple[Array, ...] = ()

    @classmethod
    def nominal(cls, scene: Scene) -> "Places":
        """A row for each link."""
        targets = len(scene.targets)
        return cls(scene.band, np.arange(len(scene.users)), np.arange(targets), scene.present * (1 - np.eye(targets)))

    @cached_property
    def starts(self) -> dict[Side, Array]:
        """For each side, the first row of each link, and then the number of rows."""
        sides: dict[Side, Array] = {"comm": self.users, "sensing": self.targets}
        return {side: np.searchsorted(links, np.arange(links.max(initial=-1) + 2)) for side, links in sides.items()}

    def blocks(self, nodes: int) -> list[tuple[slice, Array, slice]]:
        """Each link's places, interpolation and nodes, for so many `nodes`: all links', or the targets' alone."""
        matrices, blocks, place, node = self.interpolations, [], 0, 0
        if sum(matrix.shape[1] for matrix in matrices) > nodes:
            matrices = matrices[self.users[-1] + 1 :]
        for matrix in matrices:
            blocks.append((slice(place, place + len(matrix)), matrix, slice(node, node + matrix.shape[1])))
            place, node = place + len(matrix), node + matrix.shape[1]
        return blocks

    def spread(self, responses: Array) -> Array:
        """(beams, nodes, M) to (beams, places, M)."""
        parts = [matrix @ responses[:, nodes].view(float) for _, matrix, nodes in self.blocks(responses.shape[1])]
        return np.concatenate(parts, axis=1).view(complex) if parts else responses


class Coverage:
    """A scene's channels at the nodes of its regions, and grids of places over them."""

    def __init__(self, scene: Scene) -> None:
        """Raises an `InputError` if a region is too wide to cover."""
        self.scene, self.nominal = scene, Places.nominal(scene)
        self._grids: dict[float, Places] = {}
        self.boxes: list[Box | None] = []
        for index, link in enumerate(scene.links):
            arrays = [scene.transmit_array, scene.receive_array][: 1 + (index >= len(scene.users))]
            located = link.within and isinstance(link.channel, Location)
            self.boxes.append(Box.around(link.channel, link.within, scene.band, arrays) if located else None)  # type: ignore[arg-type]
        self.has_regions = any(box and any(box.turns) for box in self.boxes)
        if self.has_regions:
            self._check_size()

    @property
    def reported(self) -> Places:
        """The grid on which values count."""
        return self.places(0.0)

    def places(self, step: float) -> Places:
        """The grid whose places are `step` radians apart, or the reported one if that is coarser."""
        if not self.has_regions:
            return self.nominal
        step = max(step, self._reported_step)
        if step not in self._grids:
            users = len(self.scene.users)
            weights = [box.mean_weights(step) if box else np.ones(1) for box in self.boxes]
            links = np.repeat(np.arange(len(weights)), [len(each) for each in weights])
            targets = links[links >= users] - users
            self._grids[step] = Places(
                self.scene.band,
                links[links < users],
                targets,
                np.ascontiguousarray(self.nominal.cluttering[:, targets] * np.concatenate(weights)[links >= users]),
                tuple(box.interpolation(step) if box else np.ones((1, 1)) for box in self.boxes),
            )
        return self._grids[step]

    def count(self, step: float) -> int:
        """The number of rows on a grid of this step."""
        return sum(math.prod(box.counts(step)) if box else 1 for box in self.boxes)

    @cached_property
    def outbound(self) -> Array:
        """(nodes, M, N_t): `Scene.outbound`, with a row for each node."""
        return self._at_nodes(receive=False) if self.has_regions else self.scene.outbound

    @cached_property
    def inbound(self) -> Array:
        """(nodes, M, N_r): likewise `Scene.inbound`."""
        return self._at_nodes(receive=True) if self.has_regions and self.scene.targets else self.scene.inbound

    @property
    def node_count(self) -> int:
        """The number of rows of `outbound`."""
        return sum(math.prod(box.orders) if box else 1 for box in self.boxes)

    def _at_nodes(self, receive: bool) -> Array:
        scene, rows = self.scene, []
        first, array = (len(scene.users), scene.receive_array) if receive else (0, scene.transmit_array)
        for link, box, nominal in zip(
            scene.links[first:], self.boxes[first:], scene.inbound if receive else scene.outbound, strict=True
        ):
            channel = getattr(link, "echo", None) if receive else link.channel
            if box is None or not isinstance(channel, Location):
                rows += [nominal] * (math.prod(box.orders) if box else 1)
                continue
            gain = 1.0 if receive else 10 ** (link.gain_db / 20)
            rows += [gain * channel.displaced(scene.band, array, node[None])[0].conj() for node in box.nodes]
        return np.array(rows)

    def _responses(self, step: float) -> int:
        scene = self.scene
        return self.count(step) * scene.band.subcarriers * max(len(scene.users), len(scene.targets))

    @cached_property
    def _reported_step(self) -> float:
        return next((s for s in REPORTED_STEPS if self._responses(s) <= SMALL_RESPONSES), REPORTED_STEPS[-1])

    def _check_size(self) -> None:
        scene, step = self.scene, REPORTED_STEPS[-1]
        sizes = [math.prod(box.counts(step)) * math.prod(box.orders) if box else 0 for box in self.boxes]
        widest, users = int(np.argmax(sizes)), len(scene.users)
        entries = self.node_count * scene.band.subcarriers * max(scene.transmit, scene.receive)
        for what, size, limit in (
            ("channel entries (nodes x subcarriers x antennas)", entries, MAX_NODE_ENTRIES),
            ("beam responses (beams x places x subcarriers)", self._responses(step), MAX_RESPONSES),
            ("interpolation weights (places x nodes)", sum(sizes), MAX_INTERPOLATION_ENTRIES),
        ):
            require(
                size <= limit,
                f"the region of {scene.link_names[widest]} is too wide to cover: the regions need {size:,} {what}, "
                f"above the limit of {limit:,}; narrow it, or use fewer antennas or subcarriers",
                f"users.{widest}.within" if widest < users else f"targets.{widest - users}.within",
            )
