"""The search's books: the best run so far, when it improved, and what went wrong on the way."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from gimopt.ao.coordinator import Coordinator
from gimopt.ao.record import Run, Step, StopReason
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.clock import Clock
from gimopt.search.descent import judge
from gimopt.search.result import Progress

SHORTFALL_PRICE = 10.0


@dataclass(frozen=True)
class Contender:
    """A run, the design that it began at, that start's kind, and why its last leg ended."""

    run: Run[Design]
    start: Design
    kind: str
    reason: StopReason = StopReason.BUDGET

    @property
    def promise(self) -> float:
        """Where the run stands now; its incumbent may be an ancestor's. A small shortfall will be made up."""
        return self.run.working_score.objective - SHORTFALL_PRICE * self.run.working_score.shortfall


class Ledger:
    """Keeps `best`, which is always feasible for `problem`, and reports progress."""

    def __init__(self, problem: Problem, clock: Clock, report: Callable[[Progress], None]) -> None:
        self._problem, self._clock, self._report = problem, clock, report
        self.best: Contender | None = None
        self.trace: list[tuple[float, float]] = []
        self.phase, self.fraction = "starting", 0.0
        self._seen = (-float("inf"), -float("inf"))
        self._updates: Counter[str] = Counter()
        self._faults: dict[str, list[Step]] = {}

    def enter(self, contender: Contender) -> None:
        """Keep the contender if it is the best. Call this in a fixed order, so that ties fall one way."""
        contender = replace(contender, run=self.feasible(contender.run))
        if self.best is None or contender.run.score.rank > self.best.run.score.rank:
            self.best = contender
        self.glimpse(contender.run)

    def feasible(self, run: Run[Design]) -> Run[Design]:
        """The run itself or, if its phases are continuous and must not be, a new one from their rounding."""
        bits = self._problem.phase_bits
        if bits is None or bits.holds(run.incumbent):
            return run
        return Coordinator(judge(self._problem)).start(bits.round(run.incumbent))

    def glimpse(self, run: Run[Design]) -> None:
        """Note a run's value in the trace and the progress, whenever it becomes known."""
        if run.score.rank > self._seen and (score := self.feasible(run).score).rank > self._seen:
            self._seen = score.rank
            self.trace.append((self._clock.elapsed, score.objective))
        self._report(Progress(self.phase, self.fraction, self._seen[1], self._clock.elapsed))

    def count(self, steps: Iterable[Step]) -> None:
        """Tally block updates, of losing runs too."""
        for step in steps:
            self._updates[step.block] += 1
            if step.outcome.is_fault:
                self._faults.setdefault(step.block, []).append(step)

    @property
    def failed(self) -> bool:
        """Whether some block has never once worked."""
        return any(len(steps) == self._updates[block] for block, steps in self._faults.items())

    def fault_warnings(self) -> list[str]:
        """A sentence for each block that misbehaved."""
        return [
            f"{len(steps)} of {self._updates[block]} updates by '{block}' were discarded; "
            f"the first was {steps[0].outcome.replace('_', ' ')}: {steps[0].message}"
            for block, steps in self._faults.items()
        ]
