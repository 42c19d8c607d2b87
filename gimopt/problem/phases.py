"""The phase shifters behind `W` and `R`."""

import math
from dataclasses import dataclass

import numpy as np

from gimopt.errors import require_count, require_number
from gimopt.model.arrays import Array
from gimopt.model.scene import Scene
from gimopt.problem.design import BEAMS, Design
from gimopt.problem.variable import ArraySide, Quantisable, beam_shape

MAX_PHASE_BITS = 16
TOLERANCE = 1e-6  # of the modulus, and in radians; admits designs stored in single precision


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

    def nearest(self, beams: Array) -> Array:
        """`beams` (N, K) with every phase moved to its nearest state."""
        return np.exp(1j * self.step * self.states(beams)) / math.sqrt(len(beams))

    def round(self, design: Design) -> Design:
        """The design with every phase moved to its nearest state."""
        return design.with_arrays(**{name: self.nearest(design[name]) for name in BEAMS})


@dataclass(frozen=True)
class PhaseShifters(Quantisable):
    """The beams themselves, (N, K), of modulus `1/sqrt(N)`."""

    name: str
    array: ArraySide
    bits: int | None = None

    def start(self, scene: Scene) -> Array:
        antennas, beams = beam_shape(scene, self.array)
        return np.full((antennas, beams), 1 / math.sqrt(antennas), complex)

    def factor(self, scene: Scene, value: Array) -> None:
        return None

    def fault(self, scene: Scene, value: Array) -> str | None:
        root = math.sqrt(len(value))
        if np.abs(np.abs(value) * root - 1).max(initial=0) > TOLERANCE:
            return f"every entry of {self.name} must have modulus 1/sqrt({len(value)})"
        if self.bits and np.abs(np.angle(value / PhaseBits(self.bits).nearest(value))).max(initial=0) > TOLERANCE:
            return f"every phase must be a multiple of 2 pi / {2**self.bits}, as phase_bits asks"
        return None

    def states(self, design: Design) -> Array:
        """(N, K): each shifter's state, if they are quantised."""
        assert self.bits is not None
        return PhaseBits(self.bits).states(design[self.name])

    def rounded(self, scene: Scene, design: Design, rng: np.random.Generator | None = None) -> Design:
        assert self.bits is not None
        beams = design[self.name]
        if rng:  # a beam's common phase is free, and changes how all its entries round
            beams = beams * np.exp(2j * np.pi * rng.random(beams.shape[1]))
        return design.with_arrays(**{self.name: PhaseBits(self.bits).nearest(beams)})

    def domain(self, scene: Scene) -> str:
        antennas, beams = beam_shape(scene, self.array)
        states = f", {2**self.bits} phases" if self.bits else ""
        return f"{antennas} x {beams} complex, |{self.name}[n, k]| = 1/sqrt({antennas}){states}"
