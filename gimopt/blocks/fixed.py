"""Back ends that do not search, for ablations and baselines."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from gimopt.blocks.block import Block, Context, Kind
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem


class Fixed(Block):
    """Keeps its variables as the start has them."""

    name: ClassVar[str] = "fixed"

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        return design


@dataclass(frozen=True)
class FixedBeams(Fixed):
    """Keep the start's beams."""

    kind: ClassVar[Kind] = "beamforming"


@dataclass(frozen=True)
class FixedGim(Fixed):
    """Keep the start's groups and activation sets."""

    kind: ClassVar[Kind] = "gim"


class Prescribed(Block):
    """Sets its variables by a rule, without searching. Starts obey the rule, and no kick breaks it."""

    @abstractmethod
    def conform(self, problem: Problem, design: Design) -> Design:
        """The design under the rule."""

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        return self.conform(problem, design)
