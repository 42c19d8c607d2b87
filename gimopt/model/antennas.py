"""Antenna arrays: where the antennas lie, and the delay units behind them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from gimopt.errors import InputError, require, require_count, require_number, require_positive
from gimopt.model.arrays import Array
from gimopt.model.band import Band

MAX_ANTENNAS = 16_384
MAX_POSITIONS = 4096  # so that a result's problem file can list them
MAX_DELAY_BITS = 24
MAX_DELAY = 1e-3  # seconds


@dataclass(frozen=True)
class DelayUnits:
    """`units` true-time delays for each beam, of 0 to `max` seconds: continuous, or in `2^bits` even steps.

    Of D units on N antennas, unit d feeds antennas `d N/D` to `(d+1) N/D - 1`.
    """

    units: int
    max: float
    bits: int | None = None

    def __post_init__(self) -> None:
        require_count(self.units, "units")
        require_positive(self.max, "max")
        require(self.max <= MAX_DELAY, f"a delay of {self.max:g} s is above 1 ms; give its unit, as in 320 ps", "max")
        if self.bits is not None:
            require_count(self.bits, "bits")
            require_number(self.bits, "bits", 1, MAX_DELAY_BITS)


@dataclass(frozen=True)
class AntennaArray:
    """A row of `antennas`, a grid of `rows` and `columns`, or antennas at `positions` (N, 3) in metres.

    A row or a grid lies in the y-z plane, centred, and faces +x. Antennas count down each column, and columns
    count along +y. `positions` are taken as they are: their origin is the centre that links are measured from.
    `facing` is the azimuth of the broadside in the frame of path lists, in degrees.

    >>> AntennaArray(rows=2, columns=2).coordinates(Band(299_792_458, 0, 1))[:, 1:].tolist()
    [[-0.25, 0.25], [-0.25, -0.25], [0.25, 0.25], [0.25, -0.25]]
    """

    antennas: int | None = None
    _: KW_ONLY
    rows: int | None = None
    columns: int | None = None
    positions: Sequence[Sequence[float]] | None = field(default=None, repr=False)
    spacing_wavelengths: float = 0.5
    facing: float = 0.0
    delays: DelayUnits | None = None

    def __post_init__(self) -> None:
        given = [key for key in ("antennas", "rows", "columns", "positions") if getattr(self, key) is not None]
        require(
            given in (["antennas"], ["rows", "columns"], ["positions"]),
            f"give antennas, or rows and columns, or positions; this has {' and '.join(given) or 'none of them'}",
        )
        if self.positions is None:
            for key in given:
                require_count(getattr(self, key), key)
                object.__setattr__(self, key, int(getattr(self, key)))
        else:
            object.__setattr__(self, "positions", _points(self.positions))
            require(
                self.spacing_wavelengths == 0.5, "positions fix the spacing; remove one of them", "spacing_wavelengths"
            )
        _check_count(self.count, MAX_ANTENNAS)
        require_number(self.spacing_wavelengths, "spacing_wavelengths", 1e-3, 1e6)
        require_number(self.facing, "facing", -360, 360)
        if self.delays is not None:
            require(isinstance(self.delays, DelayUnits), "delays must be a DelayUnits, or None", "delays")
            self._check_units(self.delays.units)

    @classmethod
    def of(cls, array: "int | AntennaArray") -> "AntennaArray":
        """The array itself, or for a count the half-wavelength row."""
        return array if isinstance(array, AntennaArray) else cls(array)

    @property
    def grid(self) -> tuple[int, int] | None:
        """(rows, columns); a linear array is (1, N). None for given positions."""
        return None if self.positions is not None else (self.rows or 1, self.columns or self.antennas or 1)

    @property
    def count(self) -> int:
        """N."""
        return self.grid[0] * self.grid[1] if self.grid else len(self.positions or ())

    @property
    def is_half_wave_row(self) -> bool:
        """Whether the count alone says where the antennas lie."""
        return self.grid == (1, self.count) and self.spacing_wavelengths == 0.5

    def coordinates(self, band: Band) -> Array:
        """(N, 3): each antenna's x, y and z in metres."""
        if self.grid is None:
            return np.array(self.positions)
        rows, columns = self.grid
        column, row = np.divmod(np.arange(self.count), rows)
        steps = np.stack([np.zeros(self.count), column - (columns - 1) / 2, (rows - 1) / 2 - row], axis=1)
        return steps * (self.spacing_wavelengths * band.wavelength)

    def _check_units(self, units: int) -> None:
        if self.count % units:
            divisors = [n for n in range(1, self.count + 1) if self.count % n == 0]
            nearest = sorted(sorted(divisors, key=lambda n: abs(n - units))[:2])
            raise InputError(
                f"{units} delay units do not divide {self.count} antennas; use {' or '.join(map(str, nearest))}",
                "delays.units",
            )


def _check_count(count: int, limit: int) -> None:
    require(count <= limit, f"the array has {count:,} antennas, above the limit of {limit:,}; make it smaller")


def _points(positions: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
    """The positions as tuples, so that arrays compare and hash by value."""
    cure = "positions must be one [x, y, z] of real numbers for each antenna, in metres"
    try:
        points = np.asarray(positions)
    except ValueError:
        raise InputError(cure, "positions") from None
    require(points.dtype.kind in "iuf", cure, "positions")
    require(points.ndim == 2 and points.shape[1] == 3 and len(points), f"{cure}, not shape {points.shape}", "positions")
    _check_count(len(points), MAX_POSITIONS)
    require((np.abs(points) <= 1e6).all(), "positions must be finite, and within 1000 km of the centre", "positions")
    require(len(np.unique(points, axis=0)) == len(points), "two antennas share a position; move one", "positions")
    return tuple(map(tuple, points.astype(float).tolist()))
