"""The scene: a band, two arrays, and the users and targets around them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gimopt.errors import InputError, require, require_count, require_number
from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.channel import Channel, ImportedChannel

MAX_GAIN_DB = 300


@dataclass(frozen=True)
class User:
    """A single-antenna receiver. `gain_db` scales its channel's power."""

    channel: Channel
    name: str | None = None
    gain_db: float = 0.0

    def __post_init__(self) -> None:
        require_number(self.gain_db, "gain_db", -MAX_GAIN_DB, MAX_GAIN_DB)

    @property
    def gain(self) -> float:
        """The link's nominal power gain."""
        return 10 ** (self.gain_db / 10) * self.channel.level


@dataclass(frozen=True)
class Target:
    """A probed location. `gain_db` scales its echo's power; one that is not `present` makes no clutter.

    `receive_channel` is the path back to the receive array, if `channel` cannot supply it.
    """

    channel: Channel
    receive_channel: Channel | None = None
    name: str | None = None
    gain_db: float = 0.0
    present: bool = True

    def __post_init__(self) -> None:
        require_number(self.gain_db, "gain_db", -MAX_GAIN_DB, MAX_GAIN_DB)
        require(
            self.receive_channel is not None or not isinstance(self.channel, ImportedChannel),
            "a target with an imported channel also needs a receive_channel",
            "receive_channel",
        )

    @property
    def echo(self) -> Channel:
        """The channel from the target to the receive array."""
        return self.receive_channel or self.channel

    @property
    def gain(self) -> float:
        """The echo's nominal power gain."""
        return 10 ** (self.gain_db / 10) * self.channel.level * self.echo.level


@dataclass(frozen=True)
class Scene:
    """A base station with `transmit` and `receive` antennas, its users and its targets."""

    band: Band
    transmit: int
    receive: int
    users: Sequence[User]
    targets: Sequence[Target] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "users", tuple(self.users))
        object.__setattr__(self, "targets", tuple(self.targets))
        require_count(self.transmit, "transmit")
        require_count(self.receive, "receive")
        require(self.users, "a scene needs at least one user, whose stream also lights the targets", "users")
        for user in self.users:
            user.channel.check(self.band, self.transmit)
        for target in self.targets:
            target.channel.check(self.band, self.transmit)
            target.echo.check(self.band, self.receive)

    def __getstate__(self) -> dict[str, Any]:
        # A worker rebuilds the cached channels faster than a pipe carries them.
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
    def present(self) -> Array:
        """(K_s,): the paper's `b_l`, as 0.0 or 1.0."""
        return np.array([target.present for target in self.targets], float)

    @cached_property
    def outbound(self) -> Array:
        """(K_c + K_s, M, N_t): `conj(h)` of each user, then each target, with `gain_db` applied.

        `outbound[l] @ w` is what the beam `w` delivers to link l.
        """
        return self._stack([(link.channel, link.gain_db) for link in self.links], self.transmit)

    @cached_property
    def inbound(self) -> Array:
        """(K_s, M, N_r): `conj(s)` of each target. `inbound[l] @ r` is the conjugate of `r^H s_l`."""
        return self._stack([(target.echo, 0.0) for target in self.targets], self.receive)

    def _stack(self, links: list[tuple[Channel, float]], antennas: int) -> Array:
        stack = np.empty((len(links), self.band.subcarriers, antennas), complex)
        for row, (channel, gain_db) in zip(stack, links, strict=True):
            response = np.asarray(channel.response(self.band, antennas))
            if response.shape != row.shape or not np.isfinite(response).all():
                raise InputError(
                    f"the channel model {type(channel).__name__} must return finite values of shape "
                    f"{row.shape} (subcarriers, antennas); it returned shape {response.shape}"
                )
            np.multiply(response.conj(), 10 ** (gain_db / 20), out=row)
        stack.flags.writeable = False
        return stack
