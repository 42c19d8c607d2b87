"""The interface of a block solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gimopt.ao.record import Proposal
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

Kind = Literal["beamforming", "gim"]


@dataclass(frozen=True)
class Context:
    """What the search hands a block for one update.

    `rng` is its only source of randomness, and `mu` the sharpness at which to smooth the objective.
    `seconds_left()` is infinite without a time limit, and 0 once the user has interrupted.
    """

    rng: np.random.Generator
    mu: float = 1000.0
    seconds_left: Callable[[], float] = lambda: math.inf

    @property
    def expired(self) -> bool:
        """Whether the block should return the best that it has, now."""
        return self.seconds_left() <= 0


class Block(ABC):
    """A back end. Subclass it as a frozen dataclass, whose fields are its options.

    `kind` declares what it changes: `beamforming` (W and R) or `gim` (groups and patterns). `effort` is about
    how many times longer an update takes than a default back end's; budgets that were left open shrink by it.
    """

    name: ClassVar[str]
    kind: ClassVar[Kind]

    @property
    def effort(self) -> float:
        return 1.0

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise an `InputError` if this block cannot work on `problem`. Called before any work."""

    @abstractmethod
    def propose(self, problem: Problem, design: Design, context: Context) -> Design | Proposal[Design]:
        """A new design. It may be worse, since the coordinator decides; wrap it to add to the history."""
