"""Channel models: what one link's array response is on every subcarrier."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from gimopt.errors import require, require_number, require_positive
from gimopt.model.arrays import Array, frozen, power
from gimopt.model.band import SPEED_OF_LIGHT, Band


class Channel(ABC):
    """A channel model. Subclass it as a frozen dataclass, whose fields are its options."""

    name: ClassVar[str]

    @abstractmethod
    def response(self, band: Band, antennas: int) -> Array:
        """The paper's `h`, complex (M, antennas): a beam `w` delivers `h[m].conj() @ w`."""

    def check(self, band: Band, antennas: int) -> None:  # noqa: B027
        """Raise an `InputError` if the model does not fit this band and array. Must be cheap."""

    @property
    def level(self) -> float:
        """The nominal power gain per antenna, which scales the reference distances."""
        return 1.0


def spherical_response(
    frequencies: Array, spacing: float, antennas: int, distance: ArrayLike, angle: ArrayLike
) -> Array:
    """The exact near- and far-field response of a uniform linear array, (..., F, antennas).

    `frequencies` is (F,) in Hz and `spacing` in metres. `distance` (metres) and `angle` (degrees from
    broadside) broadcast to the leading axes.
    """
    r = np.asarray(distance, float)[..., None, None]
    sine = np.sin(np.radians(angle))[..., None, None]
    offset = (np.arange(antennas) - (antennas - 1) / 2) * spacing
    excess = offset**2 + 2 * r * offset * sine
    r_n = np.sqrt(r**2 + excess)
    path = excess / (r_n + r)  # r_n - r, which would cancel far from the array
    return r / r_n * np.exp(-2j * np.pi / SPEED_OF_LIGHT * frequencies[:, None] * path)


@dataclass(frozen=True)
class Location(Channel):
    """Line of sight to a point `range` metres from the array's centre, `angle` degrees from broadside."""

    name: ClassVar[str] = "location"
    range: float
    angle: float

    def __post_init__(self) -> None:
        require_positive(self.range, "range")
        require(self.range <= 1e15, f"range must be at most 1e15 m, not {self.range:g}", "range")
        require_number(self.angle, "angle")
        require(abs(self.angle) <= 90, f"angle is from broadside, -90 to 90 degrees, not {self.angle:g}", "angle")

    def check(self, band: Band, antennas: int) -> None:
        half_length = (antennas - 1) / 2 * band.spacing
        along = max(abs(self.range * np.sin(np.radians(self.angle))) - half_length, 0)
        clearance = np.hypot(along, self.range * np.cos(np.radians(self.angle)))
        margin = min(band.spacing, 0.01)
        require(
            clearance >= margin,
            f"the location ({self.range:g} m, {self.angle:g} deg) lies on the array, which reaches "
            f"{half_length:.3g} m from its centre; move it at least {margin:.3g} m clear, "
            "and check the units of the range and the carrier",
            "range",
        )

    def response(self, band: Band, antennas: int) -> Array:
        return spherical_response(band.frequencies, band.spacing, antennas, self.range, self.angle)


@dataclass(frozen=True, eq=False)
class ImportedChannel(Channel):
    """A measured or ray-traced `matrix`, (M, antennas).

    Under the `physical` convention the received signal is `matrix @ w`; under `paper` the matrix is `h`
    itself. `normalize` scales it to a mean power of 1 per entry. `source` records where it came from.
    """

    name: ClassVar[str] = "imported"
    matrix: Array = field(repr=False)
    convention: Literal["physical", "paper"] = "physical"
    normalize: bool = True
    source: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", frozen(self.matrix, complex))
        require(self.convention in ("physical", "paper"), "convention is physical or paper", "convention")
        require(np.isfinite(self.matrix).all(), "the channel holds NaN or infinity", "channel")
        require(self.matrix.any(), "the channel is all zero; choose a link that has a path", "channel")
        require(
            1e-100 < np.abs(self.matrix).max() < 1e100,
            "the channel's magnitude is outside 1e-100 to 1e100; store it on a linear, physical scale",
            "channel",
        )

    def check(self, band: Band, antennas: int) -> None:
        require(
            self.matrix.shape == (band.subcarriers, antennas),
            f"the channel has shape {self.matrix.shape}, but the problem needs "
            f"({band.subcarriers} subcarriers, {antennas} antennas)",
            "channel",
        )

    def response(self, band: Band, antennas: int) -> Array:
        h = self.matrix.conj() if self.convention == "physical" else self.matrix
        return h / np.sqrt(power(h).mean()) if self.normalize else h

    @property
    def level(self) -> float:
        return 1.0 if self.normalize else float(power(self.matrix).mean())
