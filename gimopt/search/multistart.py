"""The search strategy: multistart, iterated local search on the best, a polish, and rounding where it is needed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from gimopt.ao.coordinator import Coordinator
from gimopt.blocks.beamforming.geometric import Geometric
from gimopt.problem.design import BEAMS, DELAYS, Design
from gimopt.search.continuation import Candidate, Continuation, Task, judge
from gimopt.search.incumbent import Incumbent, Lineage
from gimopt.search.perturbations import perturbations_for
from gimopt.search.starts import narrowband_design, start_design
from gimopt.search.workers import Workers

LEADING = 2  # starts that go the whole way first, so that a good design exists early
SCREENS = (0.2, 0.5)  # the shares of the stages after which only the best starts go on
LATE = 0.2  # the share of the starts that skip the softest stages
ELITES = 4
ROUNDED_STAGES = (15.0, 40.0, 100.0, 400.0)

Entry = tuple[Lineage, Task]


class Multistart:
    """Runs cycles of the strategy. Every choice depends on `rng` and on finished tasks alone."""

    def __init__(
        self,
        continuation: Continuation,
        workers: Workers[Task, Candidate],
        incumbent: Incumbent,
        rng: np.random.Generator,
    ) -> None:
        self.continuation, self.workers, self.incumbent, self.rng = continuation, workers, incumbent, rng
        self.problem, self.solver, self.clock = continuation.problem, continuation.solver, incumbent.clock
        self.stages, self.searched = self.solver.smoothing.schedule, continuation.lineup.searched
        quantised = self.problem.front_end.quantised
        # What no block searches is rounded from the first, so that the rest is fitted to its true values.
        self._stepped = frozenset(variable.name for variable in quantised) - self.searched
        self._roundings = [
            {v.name for v in same} for _, same in groupby((v for v in quantised if v.name in self.searched), type)
        ]
        self._champions: list[Lineage] = []
        self._drawn = 0
        self._reserve = 0.0  # seconds kept back from a time limit for the last steps
        self._spent, self._planned = 0, self._plan()

    def cycle(self, given: Sequence[Design] = (), fresh: bool = True) -> None:
        """Search from the `given` designs and, if `fresh`, from new starts."""
        elites = self._iterate([*self._resume(given), *(self._multistart() if fresh else ())])
        self._champions = _best([*elites, *self._champions], 1)
        finalists, stepped = [*self._polish(elites[:2], self._stepped), *elites[2:]], self._stepped
        for names in self._roundings:
            stepped |= names
            finalists = self._round(_best(finalists, ELITES), names, stepped)

    @property
    def out_of_time(self) -> bool:
        """Whether only the last steps may still run."""
        return self.clock.halt(self._reserve) is not None

    def _resume(self, given: Sequence[Design]) -> list[Lineage]:
        """Go on from each design twice: gently, and from a softer stage that lets it move further."""
        depths = sorted({len(self.stages) // 3, len(self.stages) * 3 // 4})
        lineages = [self._enter(design, "given") for design in given]
        return self._run("resuming", [self._task(each, self.stages[depth:]) for each in lineages for depth in depths])

    def _multistart(self) -> list[Lineage]:
        count, began = self.solver.starts.count or 1, self.clock.elapsed
        first = [] if self._champions else self._draw(min(LEADING, count))
        leaders = self._run("first starts", [self._task(each, self.stages) for each in first])
        if leaders and count > LEADING and math.isfinite(self.clock.limit):
            share = 0.4 if self._roundings else 0.1 * bool(self.solver.smoothing.polish)
            self._reserve = min(share * self.clock.limit, 10 * share * (self.clock.elapsed - began))
        starts, keep = self._draw(count - len(leaders)), self.solver.starts.keep
        early, middle = (math.ceil(share * len(self.stages)) for share in SCREENS)
        # Soft stages smooth the landscape, but on some problems they also lead every start into one poor basin.
        late, soft = starts[: int(LATE * len(starts))], starts[int(LATE * len(starts)) :]
        soft = self._screen([(each, self.stages[:early]) for each in soft], keep * len(soft))
        field: list[tuple[Lineage, Sequence[float]]] = [(each, self.stages[early:middle]) for each in soft]
        field += [(each, self.stages[middle - early : middle]) for each in late]
        survivors = self._screen(field, keep**2 * len(starts))
        return leaders + self._run("multistart", [self._task(each, self.stages[middle:]) for each in survivors])

    def _screen(self, field: list[tuple[Lineage, Sequence[float]]], places: float) -> list[Lineage]:
        """Run each through its stages, and keep those with the best outlook."""
        found = self._run("multistart", [self._task(each, stages, screening=True) for each, stages in field])
        return _best(found, max(ELITES // 2, math.ceil(places)))

    def _iterate(self, lineages: list[Lineage]) -> list[Lineage]:
        """A child replaces its own parent only, so the elites stay in different basins while they dwindle to one."""
        rounds, width = self.solver.perturbation.rounds or 0, self.solver.perturbation.width
        perturbations, elites = perturbations_for(self.problem, self.searched), _best(lineages, ELITES)
        # Under fixed beams stages are cheap and rivals differ by little, so children are judged fully sharpened.
        stages = self.stages if BEAMS[0] in self.searched else self.stages + self.solver.smoothing.polishing[1::4]
        for number in range(rounds if perturbations else 0):
            if self.out_of_time:
                break
            if number == rounds // 2:
                elites = _best([*elites, *self._champions], ELITES)
            parents = [child % min(len(elites), math.ceil(ELITES * (1 - number / rounds))) for child in range(width)]
            entries = []
            for parent in parents:
                perturb, skipped = perturbations[int(self.rng.integers(len(perturbations)))]
                first = min(int(skipped * len(self.stages)), len(stages) - 1)
                entries.append(self._task(elites[parent], stages[first:], perturb=perturb))
            for parent, child in zip(parents, self._run("iterated local search", entries), strict=True):
                elites[parent] = _best([elites[parent], child], 1)[0]
            elites = _best(elites, ELITES)
        return elites

    def _polish(self, finalists: list[Lineage], stepped: frozenset[str]) -> list[Lineage]:
        stages = self.solver.smoothing.polishing
        entries = [self._task(each, stages, stepped=stepped, final=True, reserve=0.0) for each in finalists]
        return self._run("polishing", entries) if stages else finalists

    def _round(self, sources: list[Lineage], names: set[str], stepped: frozenset[str]) -> list[Lineage]:
        """Round the variables `names` in many ways, and let the blocks recover from each."""
        problem, entries = self.problem.keeping_steps(stepped), []
        for trial in range(self._rounding_trials):
            source = sources[trial % len(sources)]
            design = problem.front_end.rounded(source.candidate.run.working, names, self.rng)
            candidate = replace(source.candidate, run=Coordinator(judge(problem)).start(design))
            options = {"stepped": stepped, "final": True, "reserve": 0.0}
            entries.append(self._task(replace(source, candidate=candidate), ROUNDED_STAGES, **options))
        found = _best(self._run("rounding", entries), ELITES)
        return found if set(BEAMS) <= stepped else [*self._polish(found[:2], stepped), *found[2:]]

    @property
    def _rounding_trials(self) -> int:
        return max(2, (self.solver.starts.count or 1) // 3)

    def _draw(self, count: int) -> list[Lineage]:
        kinds = self.solver.starts.kinds if BEAMS[0] in self.searched else ("matched",)
        problem = self.problem.keeping_steps(self._stepped)
        lineages: list[Lineage] = []
        base = narrowband_design(problem)
        if not self.continuation.lineup.fixed & set(DELAYS):
            base = Geometric().conform(problem, base)
        while len(lineages) < count and not (self.incumbent.best and self.out_of_time):
            # Matched beams are the same every time, so they get one turn unless there is no other kind.
            turns = kinds if self._drawn < len(kinds) else tuple(k for k in kinds if k != "matched") or kinds
            kind = turns[self._drawn % len(turns)]
            lineages.append(self._enter(start_design(problem, kind, self.rng, self.searched, base), kind))
            self._drawn += 1
        return lineages

    def _enter(self, design: Design, kind: str) -> Lineage:
        problem = self.problem.keeping_steps(self._stepped)
        design = problem.front_end.rounded(self.continuation.lineup.conformed(problem, design))
        lineage = Lineage(Candidate(Coordinator(judge(problem)).start(design)), design, kind)
        self.incumbent.offer(lineage)
        return lineage

    def _task(self, lineage: Lineage, stages: Sequence[float], **options: Any) -> Entry:
        # The history stays here: a worker has no use for it.
        candidate = replace(lineage.candidate, run=replace(lineage.candidate.run, history=()))
        defaults: dict[str, Any] = {
            "reserve": self._reserve,
            "stepped": self._stepped,
            "final": not self.solver.smoothing.polish and stages[-1:] == self.stages[-1:],
        }
        return lineage, Task(candidate, stages, self.rng.spawn(1)[0], self.clock, **defaults | options)

    def _run(self, phase: str, entries: list[Entry]) -> list[Lineage]:
        incumbent, clock = self.incumbent, self.clock
        incumbent.phase = phase

        def note(index: int, answer: Candidate) -> None:
            self._spent += len(entries[index][1].stages)
            timed = self.solver.use_time and math.isfinite(clock.limit)
            incumbent.fraction = min(1.0, max(clock.elapsed / clock.limit, 0 if timed else self._spent / self._planned))
            incumbent.glimpse(answer.run)

        tasks, finished = [task for _, task in entries], []
        answers = self.workers.map(tasks, lambda task: self.continuation(task, incumbent.glimpse), note)
        for (lineage, _), answer in zip(entries, answers, strict=True):
            incumbent.count(answer.run.history)
            run = replace(answer.run, history=lineage.candidate.run.history + answer.run.history)
            finished.append(replace(lineage, candidate=replace(answer, run=run)))
            incumbent.offer(finished[-1])
        return finished

    def _plan(self) -> float:
        """About how many stages one cycle runs, for the progress bar."""
        starts, perturbation = self.solver.starts, self.solver.perturbation
        runs = LEADING + max((starts.count or 1) - LEADING, 0) * np.diff([0, *SCREENS, 1]) @ starts.keep ** np.arange(3)
        runs += 0.8 * (perturbation.rounds or 0) * perturbation.width
        rounding = len(ROUNDED_STAGES) * self._rounding_trials * len(self._roundings)
        return runs * len(self.stages) + 2 * len(self.solver.smoothing.polishing) + rounding


def _best(lineages: Sequence[Lineage], count: int) -> list[Lineage]:
    return sorted(lineages, key=lambda lineage: lineage.candidate.estimate, reverse=True)[:count]
