"""A solver: two back ends, and how the search drives them. A solver file holds the same fields."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gimopt.ao.acceptance import Acceptance, Explore
from gimopt.ao.stopping import Rounds, Stopping
from gimopt.blocks.beamforming.manifold import Manifold
from gimopt.blocks.block import Block
from gimopt.blocks.gim.swap_graph import SwapGraph
from gimopt.errors import require, require_count, require_number, require_positive
from gimopt.problem.problem import Problem

StartKind = Literal["chirp", "random", "matched"]


@dataclass(frozen=True)
class Starts:
    """`count` starting designs, whose beams take the `kinds` in turn."""

    count: int = 32
    kinds: tuple[StartKind, ...] = ("chirp", "random")

    def __post_init__(self) -> None:
        require_count(self.count, "count")
        known = self.kinds and set(self.kinds) <= {"chirp", "random", "matched"}
        require(known, "kinds must list one or more of chirp, random and matched", "kinds")


@dataclass(frozen=True)
class Smoothing:
    """`stages` values of `mu`, rising geometrically from `first` to `last`.

    If `relative`, each is divided by the size of the distances, so that one schedule suits every problem.
    """

    first: float = 10.0
    last: float = 1e5
    stages: int = 8
    relative: bool = True

    def __post_init__(self) -> None:
        require_positive(self.first, "first")
        require_number(self.last, "last", low=self.first)
        require_count(self.stages, "stages")

    @property
    def schedule(self) -> list[float]:
        """The sharpness of each stage."""
        return np.geomspace(self.first, self.last, self.stages).tolist()


@dataclass(frozen=True)
class Perturbation:
    """`rounds` in each of which the best designs are disturbed and solved again."""

    rounds: int = 4

    def __post_init__(self) -> None:
        require_count(self.rounds, "rounds", least=0)


@dataclass(frozen=True)
class Solver:
    """How to solve a problem. The defaults are those of the `default` preset.

    The `stopping` rule ends each stage of the smoothing. With `use_time`, a search under a time limit starts
    afresh until the time is up; otherwise the limit is only a cap.
    """

    beamforming: Block = field(default_factory=Manifold)
    gim: Block = field(default_factory=SwapGraph)
    starts: Starts = field(default_factory=Starts)
    smoothing: Smoothing = field(default_factory=Smoothing)
    perturbation: Perturbation = field(default_factory=Perturbation)
    acceptance: Acceptance = field(default_factory=Explore)
    stopping: Stopping = field(default_factory=Rounds)
    use_time: bool = True
    name: str = field(default="custom", compare=False)

    def __post_init__(self) -> None:
        for kind in ("beamforming", "gim"):
            block = getattr(self, kind)
            require(
                isinstance(block, Block) and block.kind == kind,
                f"{kind} must be a Block whose kind is {kind!r}, not {block!r}",
                kind,
            )

    def check(self, problem: Problem) -> None:
        """Raise an `InputError` if either back end cannot work on `problem`."""
        self.beamforming.check(problem)
        self.gim.check(problem)
