"""The front end: from a design's variables to the weights on each subcarrier, and on to the beams' responses."""

import copy
import math
import operator
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gimopt.errors import require
from gimopt.model.arrays import Array
from gimopt.model.places import Coverage, Places
from gimopt.model.profiles import PlacedProfiles
from gimopt.model.propagation import Propagation, respond
from gimopt.model.scene import Scene
from gimopt.model.sinr import Sinr
from gimopt.problem.delays import Delays
from gimopt.problem.design import BEAMS, DELAYS, GIM, Design
from gimopt.problem.phases import PhaseShifters
from gimopt.problem.variable import ArraySide, Quantisable, Variable, beam_shape

ARRAYS: tuple[ArraySide, ArraySide] = ("transmit", "receive")


class FrontEnd:
    """A scene's `variables` by name: its phase shifters, any delay units, and the `added` ones of plug-ins."""

    def __init__(self, scene: Scene, bits: int | None, added: Sequence[Variable]) -> None:
        self.scene, self.coverage = scene, Coverage(scene)
        own: list[Variable] = [PhaseShifters(name, array, bits) for name, array in zip(BEAMS, ARRAYS, strict=True)]
        for name, array, beams in zip(DELAYS, ARRAYS, BEAMS, strict=True):
            if (units := getattr(scene, f"{array}_array").delays) and beam_shape(scene, array)[1]:
                own.append(Delays(name, beams, units.units, units.max, array, units.bits))
        require(all(isinstance(variable, Variable) for variable in added), "each must be a Variable", "variables")
        names = [variable.name for variable in added]
        taken = [name for name in names if name in (*BEAMS, *DELAYS, *GIM, "index_base") or names.count(name) > 1]
        require(not taken, f"the name '{''.join(taken[:1])}' is taken; give each variable its own", "variables")
        self.variables = {variable.name: variable for variable in (*own, *added)}
        self._starts = {name: np.asarray(variable.start(scene)) for name, variable in self.variables.items()}
        self._feasible: dict[str, Array] = {}
        self._propagations: dict[tuple[ArraySide, int | None], Propagation] = {}
        self._recent: dict[Places, tuple[tuple[Array, ...], PlacedProfiles | None]] = {}

    @property
    def names(self) -> tuple[str, ...]:
        """Every array of a design, the GIM configuration included."""
        return (*self.variables, *GIM)

    @property
    def delays(self) -> list[Delays]:
        """The delay units of each array that has some."""
        return [variable for variable in self.variables.values() if isinstance(variable, Delays)]

    @property
    def quantised(self) -> list[Quantisable]:
        """The variables that move in steps. Phase shifters come last, since rounding any other turns them."""
        return [v for v in reversed(self.variables.values()) if isinstance(v, Quantisable) and v.bits]

    def relaxed(self, kept: Collection[str] = ()) -> "FrontEnd":
        """The front end with every variable continuous but those `kept`. It shares this one's channels."""
        other = copy.copy(self)
        other._feasible = {}
        other.variables = self.variables | {v.name: replace(v, bits=None) for v in self.quantised if v.name not in kept}  # type: ignore[type-var]
        return other

    def rounded(
        self, design: Design, names: Collection[str] | None = None, rng: np.random.Generator | None = None
    ) -> Design:
        """The design with its quantised variables, or those of them in `names`, on their steps."""
        for variable in self.quantised:
            if names is None or variable.name in names:
                design = variable.rounded(self.scene, self.completed(design), rng)
        return design

    def value(self, design: Design, name: str) -> Array:
        """The design's array or, if it has none, the variable's start."""
        if name in BEAMS or name not in design.extras:
            return design[name] if name in BEAMS else self._starts[name]
        value, start = design[name], self._starts[name]
        # MATLAB adds and drops axes of length 1.
        return value.reshape(start.shape) if value.squeeze().shape == start.squeeze().shape else value

    def completed(self, design: Design) -> Design:
        """The design with the start of each variable that it lacks."""
        values = {name: self.value(design, name) for name in self.variables if name not in BEAMS}
        missing = {n: value for n, value in values.items() if n not in design.extras or design[n].shape != value.shape}
        return design.with_arrays(**missing) if missing else design

    def fault(self, design: Design) -> str | None:
        """Why the design's variables are infeasible, or None."""
        for name in DELAYS:
            if name in design.extras and name not in self.variables and design[name].any():
                return f"it has {name}, but that array has no delay units"
        for name, variable in self.variables.items():
            value, shape = self.value(design, name), self._starts[name].shape
            if self._feasible.get(name) is value:  # a design's arrays never change
                continue
            if value.shape != shape:
                return f"{name} has shape {value.shape}, but the problem needs {shape}"
            if not np.isfinite(value).all():
                return f"{name} holds NaN or infinity"
            if fault := variable.fault(self.scene, value):
                return fault
            self._feasible[name] = value
        return None

    def factor(self, design: Design, array: ArraySide, without: Collection[str] = ()) -> Array | None:
        """(K, D, M): the product of the factors on one array, less those `without`; None if there are none."""
        total = None
        for name, variable in self.variables.items():
            if variable.array == array and name not in without:
                part = variable.factor(self.scene, self.value(design, name))
                total = total if part is None else self.product(array, part, total)
        return total

    def product(self, array: ArraySide, first: Array, second: Array | None) -> Array:
        """The product of two factors, in full, over the finest runs of antennas that either needs."""
        antennas, beams = beam_shape(self.scene, array)
        runs = math.lcm(first.shape[1], 1 if second is None else second.shape[1])
        require(
            antennas % runs == 0,
            f"a variable's factor has {first.shape[1]} runs, which do not divide {antennas} antennas",
        )
        total = np.ones((beams, runs, self.scene.band.subcarriers), complex)
        for part in (first,) if second is None else (first, second):
            total *= part.repeat(runs // part.shape[1], axis=1)
        return total

    def weights(self, design: Design, array: ArraySide = "transmit") -> Array:
        """(M, N, K): every antenna's weight on every subcarrier."""
        beams, factor = design[BEAMS[ARRAYS.index(array)]], self.factor(design, array)
        if factor is None:
            return np.broadcast_to(beams, (self.scene.band.subcarriers, *beams.shape))
        return beams * factor.T.repeat(len(beams) // factor.shape[1], axis=1)

    def responses(self, design: Design, places: Places) -> tuple[Array, Array]:
        """The exact `sent` and `heard` of `Sinr` at these places."""
        source = self.coverage if places.interpolations else self.scene
        sent = respond(source.outbound, design.W, self.factor(design, "transmit"))
        heard = respond(source.inbound, design.R, self.factor(design, "receive"))
        return places.spread(sent), places.spread(heard)

    def recent_profiles(self, design: Design, places: Places, noise: float) -> PlacedProfiles:
        """The SINRs at these places, remembered until the beams change. Designs share the arrays that they keep."""
        arrays = design.W, design.R, *design.extras.values()
        known, profiles = self._recent.get(places, ((), None))
        if profiles is None or len(known) != len(arrays) or not all(map(operator.is_, known, arrays)):
            profiles = Sinr(*self.responses(design, places), places, noise).profiles
            self._recent[places] = arrays, profiles
        return profiles

    def propagation(self, array: ArraySide, factor: Array | None) -> Propagation:
        """One array's channels, at the nodes of any regions, as a fast operator for factors of this shape."""
        key = array, None if factor is None else factor.shape[1]
        if key not in self._propagations:
            channels = self.coverage.outbound if array == "transmit" else self.coverage.inbound
            self._propagations[key] = Propagation(channels, key[1])
        return self._propagations[key]
