"""The problem object."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

from gimopt.errors import InputError, require
from gimopt.metrics.comm_distance import CommDistance
from gimopt.metrics.sensing_distance import SensingDistance
from gimopt.metrics.term import Term
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Places
from gimopt.model.profiles import PlacedProfiles, Profiles, as_placed
from gimopt.model.scene import Scene
from gimopt.model.shape import GimShape, Noise, check_division
from gimopt.model.sinr import Sinr
from gimopt.problem.constraints import AtLeast, Constraint, Limit, limits_among
from gimopt.problem.design import Design
from gimopt.problem.evaluation import Evaluation, Reporter
from gimopt.problem.front_end import FrontEnd
from gimopt.problem.goal import Goal, GoalBuilder
from gimopt.problem.limits import check_patterns, check_size
from gimopt.problem.merit import Merit, Stage
from gimopt.problem.notation import as_mathematics
from gimopt.problem.p0 import weighted_sum
from gimopt.problem.phases import PhaseBits
from gimopt.problem.smoothed import Smoothed
from gimopt.problem.variable import Variable

EVEN_SUM = weighted_sum(0.5)

Part = TypeVar("Part")


@dataclass(frozen=True)
class Problem:
    """Maximise the weighted `terms` over the beams, the GIM and any further `variables`, subject to `constraints`.

    `maximize` or `minimize` makes one metric the objective, by its name or as a `Term`; any `terms` are added to it,
    each in its own better direction. `solver` is what `gimopt.solve` uses unless it is told otherwise.
    """

    scene: Scene
    gim: GimShape
    noise: Noise = field(default_factory=lambda: Noise(ebn0_db=10))
    terms: Sequence[Term] = EVEN_SUM
    constraints: Sequence[Constraint] = ()
    solver: Any = field(default=None, compare=False, repr=False)
    _: KW_ONLY
    maximize: str | Term | None = None
    minimize: str | Term | None = None
    variables: Sequence[Variable] = ()

    def __post_init__(self) -> None:
        require(self.maximize is None or self.minimize is None, "give maximize or minimize, not both", "objective")
        if self.terms is EVEN_SUM and (self.maximize or self.minimize):
            object.__setattr__(self, "terms", ())
        for key in ("terms", "constraints", "variables"):
            object.__setattr__(self, key, tuple(getattr(self, key)))
        scene = self.scene
        check_division(scene.band.subcarriers, self.gim.group_size)
        check_size(scene.band.subcarriers, scene.transmit, scene.receive, len(scene.users), len(scene.targets))
        check_patterns(scene.band.subcarriers, self.gim.patterns)
        _ = self.goal, self.front_end  # both check their parts as they are built

    def __getstate__(self) -> dict[str, Any]:
        # The builder knows the plug-ins that were given by name, which a worker's registry does not.
        return {name: getattr(self, name) for name in (*(part.name for part in fields(self)), "_builder")}

    def __str__(self) -> str:
        return as_mathematics(self.goal, self.front_end, self.gim, self.noise_variance)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    # Variants

    def with_weight(self, weight: float) -> "Problem":
        """The same problem with the objective `weight * eta_c + (1 - weight) * eta_s`, plus any other terms."""
        ratios = [replace(_find(self.terms, type(term)) or term, weight=term.weight) for term in weighted_sum(weight)]
        others = [term for term in self.terms if type(term) not in map(type, ratios)]
        return replace(self, terms=(*ratios, *others), maximize=None, minimize=None)

    def with_objective(self, *, maximize: str | Term | None = None, minimize: str | Term | None = None) -> "Problem":
        """The same problem with one metric as its whole objective."""
        unweighted = [replace(term, weight=0.0) for term in self.terms]  # their options still hold
        return replace(self, terms=unweighted, maximize=maximize, minimize=minimize)

    def with_floors(self, eta_c: float = 0.0, eta_s: float = 0.0) -> "Problem":
        """The same problem under these floors, in place of any `AtLeast` that it had."""
        others = [constraint for constraint in self.constraints if not isinstance(constraint, AtLeast)]
        return replace(self, constraints=[*others, AtLeast(eta_c, eta_s)] if eta_c or eta_s else others)

    def with_limits(self, *limits: Limit) -> "Problem":
        """The same problem under these limits, in place of all the limits and floors that it had."""
        return replace(self, constraints=[*(c for c in self.constraints if isinstance(c, PhaseBits)), *limits])

    @property
    def relaxed(self) -> "Problem":
        """The same problem with every variable continuous."""
        return self.keeping_steps(())

    def keeping_steps(self, names: Collection[str]) -> "Problem":
        """The same problem with every variable continuous but these."""
        return self._view(front_end=self.front_end.relaxed(names)) if self.front_end.quantised else self

    def at_stage(self, stage: Stage, step: float) -> "Problem":
        """The problem as a block sees it: smoothed at a `stage`, over places that are `step` radians apart."""
        return self._view(stage=stage, search_places=self.front_end.coverage.places(step))

    def _view(self, **changes: Any) -> "Problem":
        """A copy that shares the channels and all else that has been worked out."""
        view = copy.copy(self)
        vars(view).update(vars(self), **changes)
        return view

    # Parts

    @property
    def group_count(self) -> int:
        """J."""
        return self.scene.band.subcarriers // self.gim.group_size

    @cached_property
    def noise_variance(self) -> float:
        """sigma^2."""
        return self.noise.power(self.scene.ideal_gain, self.gim.bit_energy)

    @cached_property
    def front_end(self) -> FrontEnd:
        """The variables that act on the beams."""
        bits = _find(self.constraints, PhaseBits)
        return FrontEnd(self.scene, bits.bits if bits else None, self.variables)

    @cached_property
    def goal(self) -> Goal:
        """The objective and the limits."""
        sense, limits = -1 if self.minimize else 1, limits_among(tuple(self.constraints))
        return self._builder.build(self.maximize or self.minimize, sense, self.terms, limits)

    @cached_property
    def reporter(self) -> Reporter:
        """Every metric that applies, with this problem's options."""
        _ = self.goal
        return Reporter(self.front_end, self.gim, self.noise_variance, self._builder.terms)

    @cached_property
    def _builder(self) -> GoalBuilder:
        return GoalBuilder(self.scene, self.gim, self.noise_variance)

    @cached_property
    def stage(self) -> Stage:
        """The scales and multipliers of `smoothed`."""
        return Stage()

    @cached_property
    def search_places(self) -> Places:
        """Where `smoothed` looks in each region."""
        return self.front_end.coverage.reported

    @cached_property
    def comm(self) -> CommDistance:
        """`eta_c`, with its reference distance and its weight in the objective."""
        return self._ratio(CommDistance)

    @cached_property
    def sensing(self) -> SensingDistance:
        """`eta_s`, likewise."""
        return self._ratio(SensingDistance)

    def _ratio(self, kind: Any) -> Any:
        weight = sum(max(c, 0.0) for c, measure in self.goal.summands if type(measure.term) is kind)
        return replace(self.reporter.ratio(kind), weight=weight)

    @cached_property
    def floors(self) -> AtLeast:
        """The floors on the two ratios over all links; 0 where there is none."""
        overall = [each for each in self.goal.inequalities if each.sign > 0 and not each.measure.link]
        kinds = CommDistance, SensingDistance
        return AtLeast(*(max([0.0, *(e.limit for e in overall if type(e.measure.term) is kind)]) for kind in kinds))

    @property
    def phase_bits(self) -> PhaseBits | None:
        """The phase shifters' resolution; None if they are continuous."""
        return _find(self.constraints, PhaseBits) if any(v.name == "W" for v in self.front_end.quantised) else None

    # Exact values

    def layout(self, design: Design) -> Layout:
        """The design's GIM configuration, as terms see it."""
        return Layout.of(self.gim, design.groups, design.patterns)

    def responses(self, design: Design, places: Places | None = None) -> Sinr:
        """The design's exact responses and SINRs at some `places`; by default, at each link's nominal position."""
        places = places or self.front_end.coverage.nominal
        return Sinr(*self.front_end.responses(design, places), places, self.noise_variance)

    def profiles(self, design: Design) -> PlacedProfiles:
        """The exact SINRs under the design's beams. A link with a region has a row for each of its places."""
        return self.responses(design, self.front_end.coverage.reported).profiles

    def fault(self, design: Design) -> str | None:
        """Why the design is infeasible, or None. Limits do not count: they show as a shortfall."""
        groups, size = self.group_count, self.gim.group_size
        for name, shape in (("groups", (groups, size)), ("patterns", (groups, self.gim.patterns, size))):
            if design[name].shape != shape:
                return f"{name} has shape {design[name].shape}, but the problem needs {shape}"
        return self.front_end.fault(design) or self.layout(design).fault

    def evaluate(self, design: Design) -> Evaluation:
        """The exact objective and ratios. Raises an `InputError` if the design is infeasible."""
        return self.score(self._checked(design), self.layout(design))

    def score(self, profiles: Profiles, layout: Layout) -> Evaluation:
        """`evaluate` for known profiles, without the feasibility check."""
        return self.reporter.evaluation(self.goal, self.terms, self._placed(profiles), layout)

    def metrics(self, design: Design) -> dict[str, float]:
        """Every metric that applies, by name, in SI units."""
        return self.reporter.report(self._checked(design), self.layout(design)).overall.copy()

    def link_metrics(self, design: Design) -> list[dict[str, float]]:
        """The same for each user, then each target."""
        return [*map(dict, self.reporter.report(self._checked(design), self.layout(design)).links)]

    def link_losses_db(self, design: Design) -> Array:
        """(K_c + K_s,): each user's and target's distance, in dB below its own ideal squint-free beam's."""
        return self.reporter.losses_db(self.profiles(design), self.layout(design))

    def _checked(self, design: Design) -> PlacedProfiles:
        if fault := self.fault(design):
            raise InputError(f"the design does not fit the problem: {fault}")
        return self.shared_profiles(design)

    def _placed(self, profiles: Profiles) -> PlacedProfiles:
        coverage = self.front_end.coverage
        rows = len(profiles.comm) + len(profiles.sensing)
        return as_placed(profiles, coverage.nominal if rows == len(self.scene.links) else coverage.reported)

    # Smoothed values

    def merit(self, mu: float) -> Merit:
        """`smoothed` as a function of profiles and layouts."""
        return Merit(self.goal, self.stage, mu)

    def search_profiles(self, design: Design) -> PlacedProfiles:
        """The SINRs at the `search_places`."""
        return self.shared_profiles(design, self.search_places)

    def shared_profiles(self, design: Design, places: Places | None = None) -> PlacedProfiles:
        """`profiles`, or those at other `places`, which must not be written to: a search asks again and again."""
        return self.front_end.recent_profiles(design, places or self.front_end.coverage.reported, self.noise_variance)

    def smoothed(self, design: Design, mu: float) -> float:
        """What blocks raise: the objective with each minimum softened by `mu`, less penalties for the limits."""
        return self.merit(mu).value(self.search_profiles(design), self.layout(design))

    def smooth_score(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        """`smoothed` for known profiles."""
        return self.merit(mu).value(self._placed(profiles), layout)

    def smoothed_near(self, design: Design, mu: float) -> Smoothed:
        """`smoothed` as a fast function of the beams."""
        parts = self.front_end, self.search_places, self.noise_variance, self.merit(mu)
        return Smoothed(*parts, design, self.layout(design))

    def gradient(self, design: Design, mu: float, name: str) -> tuple[float, Array]:
        """`smoothed`, and its gradient in the design's array `name`; `d/dRe + 1j d/dIm` if that is complex."""
        return self.smoothed_near(design, mu).by_variable(name)


def _find(parts: Sequence[object], kind: type[Part]) -> Part | None:
    return next((part for part in parts if type(part) is kind), None)
