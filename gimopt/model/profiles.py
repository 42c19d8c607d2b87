"""SINR profiles: all that a metric sees of the beams."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.places import Places, Side


class Profiles(NamedTuple):
    """Linear SINR on every subcarrier: `comm` is (K_c, M) and `sensing` is (K_s, M)."""

    comm: Array
    sensing: Array


class Reception(NamedTuple):
    """The `sinr` (P, M) of some users, or of some targets, at each place where they may be.

    For users, `interference` (P, M) is the other streams' power over the noise's. For targets it is None.
    """

    sinr: Array
    interference: Array | None
    band: Band


class PlacedProfiles(Profiles):
    """Profiles with a row for each of the `places`, and with the users' `interference` over the noise."""

    places: Places
    interference: Array

    def reception(self, side: Side, rows: slice | None = None) -> Reception:
        """One side's rows, or some of them."""
        if rows is None:
            return self._receptions[side]
        sinr, interference, band = self._receptions[side]
        return Reception(sinr[rows], None if interference is None else interference[rows], band)

    @cached_property
    def _receptions(self) -> dict[Side, Reception]:
        band = self.places.band
        return {"comm": Reception(self.comm, self.interference, band), "sensing": Reception(self.sensing, None, band)}


def placed(comm: Array, sensing: Array, interference: Array, places: Places) -> PlacedProfiles:
    """Profiles that know what their rows are."""
    profiles = PlacedProfiles(comm, sensing)
    profiles.interference, profiles.places = interference, places
    return profiles


def as_placed(profiles: Profiles, places: Places | None = None) -> PlacedProfiles:
    """The profiles themselves or, if they are bare, with a row for each link and no interference."""
    if hasattr(profiles, "places"):
        return profiles  # type: ignore[return-value]
    comm, sensing = (np.ascontiguousarray(sinr, float) for sinr in profiles)
    if places is None:
        targets = len(sensing)
        places = Places(Band(1, 0, comm.shape[1]), np.arange(len(comm)), np.arange(targets), 1 - np.eye(targets))
    return placed(comm, sensing, np.zeros_like(comm), places)
