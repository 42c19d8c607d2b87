"""The OFDM band."""

from dataclasses import dataclass

import numpy as np

from gimopt.errors import require, require_count, require_number, require_positive
from gimopt.model.arrays import Array

SPEED_OF_LIGHT = 299_792_458.0  # m/s


@dataclass(frozen=True)
class Band:
    """`subcarriers` tones that span `bandwidth` Hz around `carrier` Hz.

    >>> Band(100e9, 20e9, 4).frequencies / 1e9
    array([ 90.,  95., 100., 105.])
    """

    carrier: float
    bandwidth: float
    subcarriers: int

    def __post_init__(self) -> None:
        require_positive(self.carrier, "carrier")
        require_number(self.carrier, "carrier", 1e-3, 1e18)
        require_number(self.bandwidth, "bandwidth", low=0)
        require_count(self.subcarriers, "subcarriers")
        require(
            self.bandwidth < 2 * self.carrier,
            f"a bandwidth of {self.bandwidth:g} Hz around {self.carrier:g} Hz reaches zero frequency; "
            "keep it below twice the carrier, and check both units",
            "bandwidth",
        )

    @property
    def frequencies(self) -> Array:
        """(M,) in Hz: index i lies at `f_c + (i - M//2) B/M`."""
        offsets = np.arange(self.subcarriers) - self.subcarriers // 2
        return self.carrier + offsets * self.bandwidth / self.subcarriers

    @property
    def wavelength(self) -> float:
        """In metres, at the carrier."""
        return SPEED_OF_LIGHT / self.carrier

    @property
    def spacing(self) -> float:
        """The usual distance between antennas in metres: half a wavelength at the carrier."""
        return self.wavelength / 2
