"""The search's incumbent: the best feasible run so far, when it improved, and which blocks went wrong on the way."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from gimopt.ao.coordinator import Coordinator
from gimopt.ao.record import Run, Step
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.clock import Clock
from gimopt.search.continuation import Candidate, judge
from gimopt.search.result import Progress


@dataclass(frozen=True)
class Lineage:
    """A candidate, and the design that it began at."""

    candidate: Candidate
    start: Design


class Incumbent:
    """Keeps `best`, which is always feasible for `problem`, and reports progress."""

    def __init__(self, problem: Problem, clock: Clock, report: Callable[[Progress], None]) -> None:
        self._problem, self.clock, self._report = problem, clock, report
        self.best: Lineage | None = None
        self.trace: list[tuple[float, float]] = []
        self.phase, self.fraction = "starting", 0.0
        self._seen = (-float("inf"), -float("inf"))
        self._updates: Counter[str] = Counter()
        self._faults: dict[str, list[Step]] = {}

    def offer(self, lineage: Lineage) -> None:
        """Keep it if it is the best. Call this in a fixed order, so that ties fall one way."""
        run = self._feasible(lineage.candidate.run)
        if self.best is None or run.score.rank > self.best.candidate.run.score.rank:
            self.best = replace(lineage, candidate=replace(lineage.candidate, run=run))
        self.glimpse(run)

    def glimpse(self, run: Run[Design] | None = None) -> None:
        """Note a run's value in the trace and the progress, whenever it becomes known."""
        sense = self._problem.goal.sense
        if run and run.score.rank > self._seen and (score := self._feasible(run).score).rank > self._seen:
            self._seen = score.rank
            self.trace.append((self.clock.elapsed, sense * score.objective))
        self._report(Progress(self.phase, self.fraction, sense * self._seen[1], self.clock.elapsed))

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

    def _feasible(self, run: Run[Design]) -> Run[Design]:
        """The run itself or, if it has relaxed a quantised variable, a new one from its rounding."""
        front_end = self._problem.front_end
        if not front_end.quantised or not front_end.fault(run.incumbent):
            return run
        return Coordinator(judge(self._problem)).start(front_end.rounded(run.incumbent))
