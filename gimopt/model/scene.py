"""The scene: a band, two arrays, and the users and targets around them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from gimopt.errors import InputError, require, require_count, require_number
from gimopt.model.antennas import AntennaArray
from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.channel import Channel, ImportedChannel
from gimopt.model.location import Location, Region

MAX_GAIN_DB = 300


@dataclass(frozen=True)
class User:
    """A single-antenna receiver. `gain_db` scales its channel's power; it may be anywhere `within` a region."""

    channel: Channel
    name: str | None = None
    gain_db: float = 0.0
    within: Region | None = None

    def __post_init__(self) -> None:
        require_number(self.gain_db, "gain_db", -MAX_GAIN_DB, MAX_GAIN_DB)
        _check_within(self.within, self.channel)

    @property
    def gain(self) -> float:
        """The link's nominal power gain."""
        return 10 ** (self.gain_db / 10) * self.channel.level


@dataclass(frozen=True)
class Target:
    """A probed location. `gain_db` scales its echo's power; one that is not `present` makes no clutter.

    `receive_channel` is the path back to the receive array, if `channel` cannot supply it.
    The target may be anywhere `within` a region.
    """

    channel: Channel
    receive_channel: Channel | None = None
    name: str | None = None
    gain_db: float = 0.0
    present: bool = True
    within: Region | None = None

    def __post_init__(self) -> None:
        _check_within(self.within, self.channel, self.echo)
        require_number(self.gain_db, "gain_db", -MAX_GAIN_DB, MAX_GAIN_DB)
        require(
            self.receive_channel is not None or not isinstance(self.channel, ImportedChannel),
            "a target with an imported channel also needs a receive_channel",
            "receive_channel",
        )

    @property
    def echo(self) -> Channel:
        """The channel from the target to the receive array."""
        return self.receive_channel or self.channel.return_path()

    @property
    def gain(self) -> float:
        """The echo's nominal power gain."""
        return 10 ** (self.gain_db / 10) * self.channel.level * self.echo.level


def _check_within(region: Region | None, *channels: Channel) -> None:
    if region is not None:
        require(isinstance(region, Region), "within must be a Region, or None", "within")
        require(
            all(type(channel) is Location for channel in channels),
            "a region needs a link that is given by its location, since a channel is known at one place only",
            "within",
        )


def check_link(channel: Channel, within: Region | None, band: Band, array: AntennaArray) -> None:
    """Raise an `InputError` unless the channel, and all of any region around it, fits this band and array."""
    channel.require_geometry(array)
    channel.check_on(band, array)
    if within is not None and isinstance(channel, Location):
        channel.check_region(band, array, within)


@dataclass(frozen=True, init=False)
class Scene:
    """A base station, its users and its targets.

    Each array is given as an `AntennaArray`, or as the count of a half-wavelength row. `transmit` and `receive`
    are then the counts, and `transmit_array` and `receive_array` the arrays. A scene from a file with random parts
    records which `draw` it is, and in `drawn` the values that it took, by their dotted keys.
    """

    band: Band
    transmit: int
    receive: int
    users: Sequence[User]
    targets: Sequence[Target]
    draw: int
    drawn: Mapping[str, float] = field(repr=False, compare=False)
    _arrays: tuple[AntennaArray, ...] = field(repr=False)

    def __init__(
        self,
        band: Band,
        transmit: int | AntennaArray,
        receive: int | AntennaArray,
        users: Sequence[User],
        targets: Sequence[Target] = (),
        *,
        draw: int = 0,
        drawn: Mapping[str, float] | None = None,
        _arrays: tuple[AntennaArray | None, ...] = (None, None),
    ) -> None:
        arrays = _array(transmit, _arrays[0], "transmit"), _array(receive, _arrays[1], "receive")
        vars(self).update(band=band, transmit=arrays[0].count, receive=arrays[1].count, _arrays=arrays)
        vars(self).update(users=tuple(users), targets=tuple(targets), draw=draw, drawn=dict(drawn or {}))
        require(self.users, "a scene needs at least one user, whose stream also lights the targets", "users")
        for link in self.links:
            check_link(link.channel, link.within, band, self.transmit_array)
        for target in self.targets:
            check_link(target.echo, target.within, band, self.receive_array)

    def redrawn(self, draw: int) -> "Scene":
        """Another draw of a random scene. Raises `ImpossibleDraw` if that one is no valid scene."""
        redraw: Callable[[int], Scene] | None = vars(self).get("redraw")  # set by the file's reader, lost in a copy
        require(redraw or not self.drawn, "only a scene as its file gave it has other draws; pass changes to `load`")
        return redraw(draw) if redraw else self

    def __getstate__(self) -> dict[str, Any]:
        # A worker rebuilds the cached channels faster than a pipe carries them.
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @property
    def transmit_array(self) -> AntennaArray:
        """The array behind `W`."""
        return self._arrays[0]

    @property
    def receive_array(self) -> AntennaArray:
        """The array behind `R`."""
        return self._arrays[1]

    @property
    def links(self) -> list[User | Target]:
        """The users, then the targets."""
        return [*self.users, *self.targets]

    @property
    def link_names(self) -> list[str]:
        """A label for each user, then each target."""
        users = [user.name or f"user {k}" for k, user in enumerate(self.users)]
        return users + [target.name or f"target {u}" for u, target in enumerate(self.targets)]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Sentences about what is valid, but probably not what was meant."""
        names = self.link_names
        paths = [(name, link.channel, self.transmit_array) for name, link in zip(names, self.links, strict=True)]
        echoes = zip(names[len(self.users) :], self.targets, strict=True)
        paths += [(f"the echo of {name}", one.echo, self.receive_array) for name, one in echoes if one.receive_channel]
        doubted: dict[str, list[str]] = {}
        for name, channel, array in paths:
            for doubt in channel.doubts(self.band, array):
                doubted.setdefault(doubt, []).append(name)
        sentences = [f"{', '.join(links)}: {doubt}" for doubt, links in doubted.items()]
        first = {channel.frame: name for name, channel, _ in reversed(paths)}
        if "paper" in first and "physical" in first:
            sentences.append(
                f"mixed frames: {first['paper']} is in the paper's frame and {first['physical']} in the physical one, "
                "so they do not share a geometry, and no real array delivers these values; write `azimuth: -A` in "
                "place of each `angle: A`, and give matrices in the physical convention"
            )
        return tuple(sentences)

    @cached_property
    def ideal_gain(self) -> float:
        """The power gain at which Eb/N0 is counted: an ideal beam's, to the user of least level, before `gain_db`."""
        return self.transmit * min(user.channel.level for user in self.users)

    @cached_property
    def present(self) -> Array:
        """(K_s,): the paper's `b_l`, as 0.0 or 1.0."""
        return np.array([target.present for target in self.targets], float)

    @cached_property
    def outbound(self) -> Array:
        """(K_c + K_s, M, N_t): `conj(h)` of each user, then each target, with `gain_db` applied.

        `outbound[l] @ w` is what the beam `w` delivers to link l.
        """
        return self._stack([(link.channel, link.gain_db) for link in self.links], self.transmit_array)

    @cached_property
    def inbound(self) -> Array:
        """(K_s, M, N_r): `conj(s)` of each target. `inbound[l] @ r` is the conjugate of `r^H s_l`."""
        return self._stack([(target.echo, 0.0) for target in self.targets], self.receive_array)

    def _stack(self, links: list[tuple[Channel, float]], array: AntennaArray) -> Array:
        stack = np.empty((len(links), self.band.subcarriers, array.count), complex)
        for row, (channel, gain_db) in zip(stack, links, strict=True):
            response = np.asarray(channel.response_on(self.band, array))
            if response.shape != row.shape or not np.isfinite(response).all():
                raise InputError(
                    f"the channel model {type(channel).__name__} must return finite values of shape "
                    f"{row.shape} (subcarriers, antennas); it returned shape {response.shape}"
                )
            np.multiply(response.conj(), 10 ** (gain_db / 20), out=row)
        stack.flags.writeable = False
        return stack


def _array(given: int | AntennaArray, earlier: AntennaArray | None, key: str) -> AntennaArray:
    """`dataclasses.replace` passes a count and the `earlier` array, which stays unless the count has changed."""
    if isinstance(given, AntennaArray):
        return given
    require_count(given, key)
    return earlier if earlier and earlier.count == given else AntennaArray(given)
