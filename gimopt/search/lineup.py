"""Which of a solver's blocks take turns on a problem, and which variables each may change."""

from collections.abc import Sequence
from typing import NamedTuple

from gimopt.blocks.block import Block, Discrete
from gimopt.blocks.fixed import Fixed, Prescribed
from gimopt.blocks.registry import DISCRETE
from gimopt.errors import require
from gimopt.problem.design import DELAYS, Design
from gimopt.problem.problem import Problem


class Turn(NamedTuple):
    """A block, the variables that it may change, and those of its own that are `held`."""

    block: Block
    free: frozenset[str]
    held: frozenset[str]


class Lineup:
    """`searched` names the variables that some block moves at will; the others keep a start or follow a rule."""

    def __init__(self, problem: Problem, blocks: Sequence[Block]) -> None:
        self._problem, names = problem, set(problem.front_end.names)
        for block in blocks:
            unknown = sorted(set(block.variables) - names - {*DELAYS})
            require(
                not unknown,
                f"the block '{block.name}' changes {', '.join(unknown)}, which the problem does not have; "
                f"add `variables: [{', '.join(unknown)}]` to the problem, or drop the block",
            )
        self.blocks = [block for block in blocks if names & set(block.variables)]
        self.fixed, ruled = (_variables(self.blocks, kind) for kind in (Fixed, Prescribed))
        self._held = self.fixed | ruled
        self.searched = _variables([b for b in self.blocks if not isinstance(b, Discrete)], Block) & names - self._held
        listed = set(map(type, self.blocks))
        added = [kind() for kind in DISCRETE if kind not in listed and self.searched & set(kind.variables[:2])]
        self._turns = [*added, *self.blocks]

    def turns(self, problem: Problem) -> list[Turn]:
        """The turns of one round on `problem`, in which some variables may be on their steps."""
        stepped, turns = {variable.name for variable in problem.front_end.quantised}, []
        for block in self._turns:
            own = frozenset(block.variables) & set(problem.front_end.names)
            if isinstance(block, Fixed | Prescribed):
                held: frozenset[str] = frozenset()
            elif isinstance(block, Discrete):
                held = own & self._held if block.ready(problem) else own
            else:
                held = own & (self._held | stepped)
            if own - held:
                turns.append(Turn(block, own - held, held))
        return turns

    def conformed(self, problem: Problem, design: Design) -> Design:
        """The design with all its variables, and under the blocks' rules."""
        design = problem.front_end.completed(design)
        for block in self.blocks:
            design = block.conform(problem, design) if isinstance(block, Prescribed) else design
        return design

    def warnings(self) -> list[str]:
        """A sentence for each variable of a plug-in that no block moves."""
        return [
            f"no block changes {variable.name}, so it keeps its start; add one to solver.blocks"
            for variable in self._problem.variables
            if variable.name not in self.searched | self._held
        ]


def _variables(blocks: Sequence[Block], kind: type) -> frozenset[str]:
    return frozenset(name for block in blocks if isinstance(block, kind) for name in block.variables)
