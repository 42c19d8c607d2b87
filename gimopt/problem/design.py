"""A design: a set of named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gimopt.errors import require
from gimopt.model.arrays import Array, frozen

BEAMS, DELAYS, GIM = ("W", "R"), ("W_delays", "R_delays"), ("groups", "patterns")
DTYPES = {"W": complex, "R": complex, "groups": np.int64, "patterns": np.uint8}


@dataclass(frozen=True, eq=False)
class Design:
    """Beams and a GIM configuration. The arrays are read-only copies.

    `W` is the precoder, (N_t, K_c), and `R` the combiner, (N_r, K_s); their entries have modulus
    `1/sqrt(N)`. `groups` (J, G) holds subcarrier indices from 0, and `patterns` (J, Q, G) holds 0 and 1.
    `extras` holds any further variables: `W_delays` (D_t, K_c) and `R_delays` (D_r, K_s), in seconds, and those of
    plug-ins. `design[name]` is any of the arrays.
    """

    W: Array
    R: Array
    groups: Array
    patterns: Array
    extras: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        groups, patterns = np.asarray(self.groups), np.asarray(self.patterns)
        require(
            groups.dtype.kind in "iu" or (groups.dtype.kind == "f" and _whole(groups)),
            "groups must hold whole numbers",
            "groups",
        )
        require(((patterns == 0) | (patterns == 1)).all(), "patterns must hold only 0 and 1", "patterns")
        for name, dtype in DTYPES.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        extras = {name: frozen(value, np.result_type(np.asarray(value), float)) for name, value in self.extras.items()}
        object.__setattr__(self, "extras", extras)

    def __reduce__(self) -> tuple[type["Design"], tuple[Any, ...]]:
        # Plain unpickling would make the arrays writable again.
        return Design, (self.W, self.R, self.groups, self.patterns, dict(self.extras))

    def __getitem__(self, name: str) -> Array:
        return getattr(self, name) if name in DTYPES else self.extras[name]

    @property
    def arrays(self) -> dict[str, Array]:
        """Every array, by name."""
        return {name: self[name] for name in (*DTYPES, *self.extras)}

    def with_arrays(self, **arrays: Any) -> "Design":
        """The design with these arrays in place of, or beside, its own."""
        extras = {name: arrays.pop(name) for name in list(arrays) if name not in DTYPES}
        return replace(self, **arrays, extras={**self.extras, **extras})

    def with_beams(self, precoder: Array, combiner: Array) -> "Design":
        """The same GIM configuration under other beams."""
        return replace(self, W=precoder, R=combiner)

    def with_gim(self, groups: Array, patterns: Array) -> "Design":
        """The same beams with another GIM configuration."""
        return replace(self, groups=groups, patterns=patterns)

    @property
    def phasors(self) -> Array:
        """Every phase shifter as a point on the unit circle, (N_t K_c + N_r K_s,): beam by beam, W first."""
        return np.exp(1j * np.angle(np.concatenate([self.W.T.ravel(), self.R.T.ravel()])))

    def with_phasors(self, phasors: Array) -> "Design":
        """The inverse of `phasors`."""
        precoder, combiner = phasors[: self.W.size], phasors[self.W.size :]
        return self.with_beams(
            constant_modulus(precoder.reshape(self.W.T.shape).T), constant_modulus(combiner.reshape(self.R.T.shape).T)
        )


def constant_modulus(beams: Array) -> Array:
    """The nearest analog beams to `beams` (N, K): the same phases, at modulus `1/sqrt(N)`."""
    sizes = np.abs(beams)
    phasors = beams / sizes if sizes.min(initial=1) > 1e-300 else np.exp(1j * np.angle(beams))
    return phasors * complex(len(beams) ** -0.5)


def _whole(values: Array) -> bool:
    return bool(((np.abs(values) < 2**53) & (values == np.round(values))).all())
