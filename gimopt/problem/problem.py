"""The problem object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gimopt.errors import InputError, require
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.propagation import Propagation
from gimopt.model.scene import Scene
from gimopt.model.shape import GimShape, Noise, check_division
from gimopt.model.sinr import Profiles, Sinr
from gimopt.problem.constraints import AtLeast, Constraint, PhaseBits, check_constraints
from gimopt.problem.design import Design
from gimopt.problem.distances import CommDistance, SensingDistance, weighted_sum
from gimopt.problem.limits import check_patterns, check_size
from gimopt.problem.smoothed import Smoothed
from gimopt.problem.term import Term

MODULUS_TOLERANCE = 1e-6  # relative; admits designs stored in single precision

Part = TypeVar("Part")


@dataclass(frozen=True)
class Evaluation:
    """A design's exact values. `terms` holds the unweighted value of each term beyond the two ratios.

    `shortfall` is the distance to the problem's floors: 0 when they are met.
    """

    objective: float
    eta_c: float
    eta_s: float
    shortfall: float = 0.0
    terms: dict[str, float] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, float]:
        """A sort key, larger for better, in the coordinator's order: the floors first, then the objective."""
        return -self.shortfall, self.objective


@dataclass(frozen=True)
class Problem:
    """Problem P0: maximise the weighted `terms` over beams and GIM, subject to the `constraints`.

    `solver` is what `gimopt.solve` uses unless it is told otherwise; a problem file's `solver` key sets it.
    """

    scene: Scene
    gim: GimShape
    noise: Noise = field(default_factory=lambda: Noise(ebn0_db=10))
    terms: Sequence[Term] = weighted_sum(0.5)
    constraints: Sequence[Constraint] = ()
    solver: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        object.__setattr__(self, "constraints", tuple(self.constraints))
        scene = self.scene
        check_division(scene.band.subcarriers, self.gim.group_size)
        check_size(scene.band.subcarriers, scene.transmit, scene.receive, len(scene.users), len(scene.targets))
        check_patterns(scene.band.subcarriers, self.gim.patterns)
        check_constraints(tuple(self.constraints))
        require(all(isinstance(term, Term) for term in self.terms), "each term must be a Term", "terms")
        for term in self.extra_terms:
            term.check(self.gim)
        names = [term.name for term in self.terms]
        require(len(set(names)) == len(names), "give each kind of term at most once", "terms")
        require(any(term.weight for term in self.terms), "some term needs a weight above 0", "terms")
        require(
            self.scene.targets or not (self.sensing.weight or self.floors.eta_s),
            "the objective asks for sensing, but there are no targets; add one, or set objective.weight to 1",
            "targets",
        )

    def __getstate__(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def with_weight(self, weight: float) -> "Problem":
        """The same problem at another `lambda`."""
        comm, sensing = (
            replace(_find(self.terms, type(term)) or term, weight=term.weight) for term in weighted_sum(weight)
        )
        return replace(self, terms=(comm, sensing, *self.extra_terms))

    def with_floors(self, eta_c: float = 0.0, eta_s: float = 0.0) -> "Problem":
        """The same problem under these floors, in place of any that it had."""
        others = [constraint for constraint in self.constraints if not isinstance(constraint, AtLeast)]
        return replace(self, constraints=[*others, AtLeast(eta_c, eta_s)] if eta_c or eta_s else others)

    @property
    def group_count(self) -> int:
        """J."""
        return self.scene.band.subcarriers // self.gim.group_size

    @cached_property
    def noise_variance(self) -> float:
        """sigma^2."""
        return self.noise.power(self.scene.ideal_gain, self.gim.bit_energy)

    @cached_property
    def comm(self) -> CommDistance:
        """The `eta_c` term with its reference distance filled in; of weight 0 if the objective omits it."""
        term = _find(self.terms, CommDistance) or CommDistance(0.0)
        gain = min(user.gain for user in self.scene.users)
        ideal = self.gim.ideal_distance * self.scene.transmit * gain / self.noise_variance
        return replace(term, reference=term.reference or ideal)

    @cached_property
    def sensing(self) -> SensingDistance:
        """The `eta_s` term with its reference distance filled in; of weight 0 if the objective omits it."""
        term, scene = _find(self.terms, SensingDistance) or SensingDistance(0.0), self.scene
        gain = min((target.gain for target in scene.targets), default=1.0)
        peak = len(scene.users) * scene.transmit * scene.receive * gain / self.noise_variance
        return replace(term, reference=term.reference or self.group_count * self.gim.active * peak)

    @cached_property
    def extra_terms(self) -> tuple[Term, ...]:
        """The terms other than the two ratios."""
        return tuple(term for term in self.terms if type(term) not in (CommDistance, SensingDistance))

    @cached_property
    def floors(self) -> AtLeast:
        """The floors; both are 0 if the problem has none."""
        return _find(self.constraints, AtLeast) or AtLeast()

    @cached_property
    def phase_bits(self) -> PhaseBits | None:
        """The phase shifters' resolution; None if they are continuous."""
        return _find(self.constraints, PhaseBits)

    @property
    def relaxed(self) -> "Problem":
        """The same problem with continuous phases, which is what beamforming back ends work on."""
        return self._continuous if self.phase_bits else self

    @cached_property
    def _continuous(self) -> "Problem":
        return replace(self, constraints=[c for c in self.constraints if c is not self.phase_bits])

    @cached_property
    def propagation(self) -> tuple[Propagation, Propagation]:
        """The outbound and inbound channels as fast operators."""
        return Propagation(self.scene.outbound), Propagation(self.scene.inbound)

    def layout(self, design: Design) -> Layout:
        """The design's GIM configuration, as terms see it."""
        return Layout.of(self.gim, design.groups, design.patterns)

    def profiles(self, design: Design) -> Profiles:
        """The exact SINRs under the design's beams."""
        return Sinr.of(self.scene, design.W, design.R, self.noise_variance).profiles

    def fault(self, design: Design) -> str | None:
        """Why the design is infeasible, or None. Floors do not count: they show as a shortfall."""
        scene, gim = self.scene, self.gim
        shapes = {
            "W": (scene.transmit, len(scene.users)),
            "R": (scene.receive, len(scene.targets)),
            "groups": (self.group_count, gim.group_size),
            "patterns": (self.group_count, gim.patterns, gim.group_size),
        }
        for name, shape in shapes.items():
            if getattr(design, name).shape != shape:
                return f"{name} has shape {getattr(design, name).shape}, but the problem needs {shape}"
        for name, beams in (("W", design.W), ("R", design.R)):
            if not np.isfinite(beams).all():
                return f"{name} holds NaN or infinity"
            if (np.abs(np.abs(beams) * math.sqrt(len(beams)) - 1) > MODULUS_TOLERANCE).any():
                return f"every entry of {name} must have modulus 1/sqrt({len(beams)})"
        if self.phase_bits and not self.phase_bits.holds(design):
            return f"every phase must be a multiple of 2 pi / {2**self.phase_bits.bits}, as phase_bits asks"
        return self.layout(design).fault

    def evaluate(self, design: Design) -> Evaluation:
        """The exact objective and ratios. Raises an `InputError` if the design is infeasible."""
        if fault := self.fault(design):
            raise InputError(f"the design does not fit the problem: {fault}")
        return self.score(self.profiles(design), self.layout(design))

    def score(self, profiles: Profiles, layout: Layout) -> Evaluation:
        """`evaluate` for known profiles, without the feasibility check."""
        eta_c, eta_s = self.comm.value(profiles, layout), self.sensing.value(profiles, layout)
        extras = {term.name: float(term.value(profiles, layout)) for term in self.extra_terms}
        objective = self.comm.weight * eta_c + self.sensing.weight * eta_s
        objective += sum(term.weight * extras[term.name] for term in self.extra_terms)
        return Evaluation(objective, eta_c, eta_s, self.floors.shortfall(eta_c, eta_s), extras)

    def smoothed(self, design: Design, mu: float) -> float:
        """The objective with each minimum softened by `mu`, less a penalty near or below a floor."""
        return self.smooth_score(self.profiles(design), self.layout(design), mu)

    def smooth_score(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        """`smoothed` for known profiles."""
        return float(Smoothed(self, layout, mu).values(Profiles(profiles.comm[:, None], profiles.sensing[:, None]))[0])

    def link_losses_db(self, design: Design) -> Array:
        """(K_c + K_s,): each user's and target's distance, in dB below its own ideal squint-free beam's."""
        scene, profiles, layout = self.scene, self.profiles(design), self.layout(design)
        comm = layout.errors(profiles.comm).min(axis=1) / self.gim.ideal_distance
        sensing = self.sensing.per_target(profiles.sensing, layout) / (self.group_count * self.gim.active)
        peaks = [user.gain for user in scene.users]
        peaks += [target.gain * len(scene.users) * scene.receive for target in scene.targets]
        ratios = np.append(comm, sensing) * self.noise_variance / (scene.transmit * np.array(peaks))
        return -10 * np.log10(np.maximum(ratios, 1e-30))


def _find(parts: Sequence[object], kind: type[Part]) -> Part | None:
    return next((part for part in parts if type(part) is kind), None)
