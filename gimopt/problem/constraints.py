"""Constraints beyond P0's own: quantised phases, and floors on the two ratios."""

from dataclasses import dataclass

import numpy as np

from gimopt.errors import require, require_count, require_number
from gimopt.model.arrays import Array
from gimopt.problem.design import Design

MAX_PHASE_BITS = 16
PHASE_TOLERANCE = 1e-6  # radians; admits designs stored in single precision


@dataclass(frozen=True)
class PhaseBits:
    """Phase shifters with `2**bits` states, at multiples of `2 pi / 2**bits`."""

    bits: int

    def __post_init__(self) -> None:
        require_count(self.bits, "phase_bits")
        require_number(self.bits, "phase_bits", 1, MAX_PHASE_BITS)

    @property
    def step(self) -> float:
        """The angle between two states, in radians."""
        return 2 * np.pi / 2**self.bits

    def states(self, beams: Array) -> Array:
        """The nearest state of each entry of `beams`, from 0 to `2**bits - 1`."""
        return np.round(np.angle(beams) / self.step).astype(int) % 2**self.bits

    def round(self, design: Design) -> Design:
        """The design with every phase moved to its nearest state."""
        return design.with_phasors(np.exp(1j * self.step * self.states(design.phasors)))

    def holds(self, design: Design) -> bool:
        """Whether every phase is on a state."""
        steps = np.angle(design.phasors) / self.step
        return bool(np.abs(steps - np.round(steps)).max() * self.step <= PHASE_TOLERANCE)


@dataclass(frozen=True)
class AtLeast:
    """Floors on `eta_c` and `eta_s`. The objective is maximised subject to them."""

    eta_c: float = 0.0
    eta_s: float = 0.0

    def __post_init__(self) -> None:
        require_number(self.eta_c, "eta_c", low=0)
        require_number(self.eta_s, "eta_s", low=0)

    def shortfall(self, eta_c: float, eta_s: float) -> float:
        """How far the two ratios are below their floors, in total; 0 when both floors are met."""
        return max(self.eta_c - eta_c, 0.0) + max(self.eta_s - eta_s, 0.0)


Constraint = PhaseBits | AtLeast


def check_constraints(constraints: tuple[Constraint, ...]) -> None:
    """Raise an `InputError` unless these are known constraints, each kind at most once."""
    kinds = [type(constraint) for constraint in constraints]
    require(set(kinds) <= {PhaseBits, AtLeast}, "a constraint is a PhaseBits or an AtLeast", "constraints")
    require(len(set(kinds)) == len(kinds), "give each kind of constraint at most once", "constraints")
