"""The search strategy: multistart, iterated local search on the best, a polish, and rounding where it is needed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from gimopt.ao.coordinator import Coordinator
from gimopt.blocks.beamforming.geometric import Geometric
from gimopt.problem.design import BEAMS, DELAYS, GIM, Design
from gimopt.search.continuation import Candidate, Continuation, Task, judge
from gimopt.search.incumbent import Incumbent, Lineage
from gimopt.search.perturbations import perturbations_for
from gimopt.search.starts import grouped_by_echo, narrowband_design, start_design
from gimopt.search.workers import Workers

LEADING = 2  # starts that descend first and unscreened, so that a good design exists early
# Places in the smoothing's schedule, as shares of it:
SCREEN, JUDGED = 0.45, 0.8  # where starts are screened, and where all designs are compared; only the best go further
START_ENTRIES, CHILD_ENTRIES = (0.0, 0.36), (0.1, 0.5)  # between which a descent begins, at random
FIXED_BEAM_ENTRIES = (0.6, 1.15)
GROUPED_EVERY = 2  # one start in so many is grouped by its echo
ELITES = 4
ROUNDED_STAGES = (15.0, 40.0, 100.0, 400.0)

Entry = tuple[Lineage, Task]
Option = TypeVar("Option")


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
        self.searched, smoothing = continuation.lineup.searched, self.solver.smoothing
        schedule, polishing, judged = smoothing.schedule, smoothing.polishing, math.ceil(self._share(JUDGED))
        if BEAMS[0] in self.searched:
            self.stages, self._polishing = schedule[:judged], schedule[judged:] + polishing
        else:  # stages are cheap and rivals differ by little, so they are compared fully sharpened
            self.stages, self._polishing = schedule + polishing[1::4], polishing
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
        depths = sorted({int(self._share(share)) for share in (0.4, 0.75)})
        lineages = [self._enter(design, "given") for design in given]
        return self._run("resuming", [self._task(each, self.stages[depth:]) for each in lineages for depth in depths])

    def _multistart(self) -> list[Lineage]:
        count, began = self.solver.starts.count or 1, self.clock.elapsed
        first = [] if self._champions else self._draw(min(LEADING, count))
        leaders = self._run("first starts", [self._task(each, self.stages) for each in first])
        if leaders and count > LEADING and math.isfinite(self.clock.limit):
            share = 0.4 if self._roundings else 0.1 * bool(self._polishing)
            self._reserve = min(share * self.clock.limit, 10 * share * (self.clock.elapsed - began))
        starts, screen = self._draw(count - len(leaders)), math.ceil(self._share(SCREEN))
        field = self._run(
            "multistart", [self._task(each, self.stages[self._entry(START_ENTRIES) : screen]) for each in starts]
        )
        survivors = _best(field, max(ELITES // 2, math.ceil(self.solver.starts.keep * len(field))))
        return leaders + self._run("multistart", [self._task(each, self.stages[screen:]) for each in survivors])

    def _iterate(self, lineages: list[Lineage]) -> list[Lineage]:
        """A child replaces its own parent only, so the elites stay in different basins while they dwindle to one."""
        rounds, width = self.solver.perturbation.rounds or 0, self.solver.perturbation.width
        elites = _best(lineages, ELITES)
        for number in range(rounds if perturbations_for(self.searched) else 0):
            if self.out_of_time:
                break
            if number == rounds // 2:
                elites = _best([*elites, *self._champions], ELITES)
            parents = [child % min(len(elites), math.ceil(ELITES * (1 - number / rounds))) for child in range(width)]
            children = self._run("iterated local search", [self._child(elites[parent], elites) for parent in parents])
            for parent, child in zip(parents, children, strict=True):
                elites[parent] = _best([elites[parent], child], 1)[0]
            elites = _best(elites, ELITES)
        return elites

    def _child(self, parent: Lineage, elites: list[Lineage]) -> Entry:
        rival = self._any([each for each in elites if each is not parent] or elites).candidate.run.working
        perturb = partial(self._any(perturbations_for(self.searched)), rival=rival, rng=self.rng.spawn(1)[0])
        first = self._entry(CHILD_ENTRIES if BEAMS[0] in self.searched else FIXED_BEAM_ENTRIES)
        return self._task(parent, self.stages[first:], perturb=perturb)

    def _entry(self, shares: tuple[float, float]) -> int:
        """A random first stage. Soft ones smooth the landscape, but may also lead every descent into one basin."""
        return min(int(self._share(self.rng.uniform(*shares))), len(self.stages) - 1)

    def _share(self, share: float) -> float:
        return share * (self.solver.smoothing.stages or 1)

    def _any(self, options: Sequence[Option]) -> Option:
        return options[int(self.rng.integers(len(options)))]

    def _polish(self, finalists: list[Lineage], stepped: frozenset[str]) -> list[Lineage]:
        stages = self._polishing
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
        return max(2, (self.solver.starts.count or 1) // 2)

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
            design = start_design(problem, kind, self.rng, self.searched, base)
            self._drawn += 1
            if self._drawn % GROUPED_EVERY == 0 and problem.scene.targets and GIM[0] in self.searched:
                design = grouped_by_echo(problem, design, self.rng)
            lineages.append(self._enter(design, kind))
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
            "final": not self._polishing and stages[-1:] == self.stages[-1:],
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
        screened = SCREEN - np.mean(START_ENTRIES) + starts.keep * (JUDGED - SCREEN)
        descents = LEADING * JUDGED + max((starts.count or 1) - LEADING, 0) * screened
        descents += (perturbation.rounds or 0) * perturbation.width * (JUDGED - np.mean(CHILD_ENTRIES))
        rounding = len(ROUNDED_STAGES) * self._rounding_trials * len(self._roundings)
        return 1.15 * self._share(float(descents)) + 2 * len(self._polishing) + rounding  # stages are begun whole


def _best(lineages: Sequence[Lineage], count: int) -> list[Lineage]:
    return sorted(lineages, key=lambda lineage: lineage.candidate.estimate, reverse=True)[:count]
