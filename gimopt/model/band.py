"""The OFDM band."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from gimopt.errors import require, require_count, require_number, require_positive
from gimopt.model.arrays import Array

SPEED_OF_LIGHT = 299_792_458.0  # m/s

Grid = Literal["paper", "symmetric"]
GRIDS: tuple[Grid, ...] = get_args(Grid)


@dataclass(frozen=True)
class Band:
    """`subcarriers` tones that span `bandwidth` Hz around `carrier` Hz, on the `paper` or the `symmetric` grid.

    >>> Band(100e9, 20e9, 4).frequencies / 1e9
    array([ 90.,  95., 100., 105.])
    >>> Band(100e9, 20e9, 4, "symmetric").frequencies / 1e9
    array([ 92.5,  97.5, 102.5, 107.5])
    """

    carrier: float
    bandwidth: float
    subcarriers: int
    grid: Grid = "paper"

    def __post_init__(self) -> None:
        require_positive(self.carrier, "carrier")
        require_number(self.carrier, "carrier", 1e-3, 1e18)
        require_number(self.bandwidth, "bandwidth", low=0)
        require_count(self.subcarriers, "subcarriers")
        require(self.grid in GRIDS, f"grid is paper or symmetric, not {self.grid!r}", "grid")
        require(
            self.bandwidth < 2 * self.carrier,
            f"a bandwidth of {self.bandwidth:g} Hz around {self.carrier:g} Hz reaches zero frequency; "
            "keep it below twice the carrier, and check both units",
            "bandwidth",
        )

    @property
    def frequencies(self) -> Array:
        """(M,) in Hz: index i lies at `f_c + (i - M//2) B/M`, or on the symmetric grid `f_c + (i - (M-1)/2) B/M`."""
        middle = self.subcarriers // 2 if self.grid == "paper" else (self.subcarriers - 1) / 2
        offsets = np.arange(self.subcarriers) - middle
        return self.carrier + offsets * self.bandwidth / self.subcarriers

    @property
    def wavelength(self) -> float:
        """In metres, at the carrier."""
        return SPEED_OF_LIGHT / self.carrier

    @property
    def spacing(self) -> float:
        """The usual distance between antennas in metres: half a wavelength at the carrier."""
        return self.wavelength / 2
