"""The search strategy: race many starts, perturb the best, polish, and quantise if the problem asks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gimopt.ao.coordinator import Coordinator
from gimopt.ao.record import Run, StopReason
from gimopt.blocks.beamforming.phase_search import PhaseSearch
from gimopt.blocks.fixed import Fixed, Prescribed
from gimopt.problem.design import Design
from gimopt.search.descent import Descent, Leg, judge
from gimopt.search.kicks import kicks_for
from gimopt.search.ledger import Contender, Ledger
from gimopt.search.starts import start_design
from gimopt.search.workers import Workers

PILOTS, SCOUTED_STARTS = 2, 12
HEAT = 0.44  # the share of the stages that every start runs
ELITES = 4
QUANTISED_STAGES = (15.0, 40.0, 100.0, 400.0)

Entry = tuple[Contender, Leg]


class Tournament:
    """Plays cycles of the strategy. Every choice depends on `rng` and on finished legs alone."""

    def __init__(
        self,
        descent: Descent,
        workers: Workers[Leg, tuple[Run[Design], StopReason]],
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        self.descent, self.workers, self.ledger, self.rng = descent, workers, ledger, rng
        self.solver, self.clock = descent.solver, descent.clock
        self.stages = self.solver.smoothing.schedule
        self._moves_beams = not isinstance(self.solver.beamforming, Fixed)
        self._moves_gim = not isinstance(self.solver.gim, Fixed | Prescribed)
        self._champions: list[Contender] = []
        self._drawn = 0
        self._reserve = 0.0  # seconds kept back from a time limit for the polish
        self._spent, self._planned = 0, self._plan()

    def play(self, given: Sequence[Design] = (), fresh: bool = True) -> None:
        """One cycle, from the `given` designs and, if `fresh`, from new starts."""
        field = self._resume(given)
        if fresh:
            field += self._race()
        field = self._perturb(field)
        self._champions = _best([*field, *self._champions], 1)
        finalists = self._polish(_best(field, 2))
        if self.descent.problem.phase_bits and self._moves_beams:
            self._quantise(_best([*finalists, *field[2:]], ELITES))

    @property
    def out_of_time(self) -> bool:
        """Whether only the polish may still run."""
        return self.clock.halt(self._reserve) is not None

    def _resume(self, given: Sequence[Design]) -> list[Contender]:
        """Go on from each design twice: gently, and from a softer stage that lets it move further."""
        depths = sorted({len(self.stages) // 3, len(self.stages) * 3 // 4})
        contenders = [self._enter(design, "given") for design in given]
        return self._run("resuming", [self._leg(c, self.stages[depth:]) for c in contenders for depth in depths])

    def _race(self) -> list[Contender]:
        count = self.solver.starts.count or 1
        pilots = [] if self._champions else self._lead(count)
        cut = math.ceil(HEAT * len(self.stages))
        heat = self._run("racing starts", [self._leg(c, self.stages[:cut]) for c in self._draw(count - len(pilots))])
        # An early value flatters some basins, so the best of each kind of start goes on too.
        survivors = _best(heat, math.ceil(self.solver.starts.keep * len(heat)))
        for kind in dict.fromkeys(contender.kind for contender in heat):
            if not any(survivor.kind == kind for survivor in survivors):
                survivors += _best([contender for contender in heat if contender.kind == kind], 1)
        return pilots + self._run("racing starts", [self._leg(c, self.stages[cut:]) for c in survivors])

    def _lead(self, count: int) -> list[Contender]:
        """The first starts go the whole way, so that a good design exists early; a scout hurries ahead of them."""
        scouts = self._draw(1) if count >= SCOUTED_STARTS else []
        scouted = self._run("first starts", [self._leg(c, self.stages[1::3]) for c in scouts])
        began = self.clock.elapsed
        pilots = self._run("first starts", [self._leg(c, self.stages) for c in self._draw(min(PILOTS, count))])
        if count > PILOTS and math.isfinite(self.clock.limit):
            share = 0.4 if self.descent.problem.phase_bits else 0.1 * bool(self.solver.smoothing.polish)
            self._reserve = min(share * self.clock.limit, 10 * share * (self.clock.elapsed - began))
        return scouted + pilots

    def _perturb(self, field: list[Contender]) -> list[Contender]:
        """A child replaces its own parent only, so the elites stay in different basins while they dwindle."""
        rounds, width = self.solver.perturbation.rounds or 0, self.solver.perturbation.width
        kicks = kicks_for(self._moves_beams, self._moves_gim)
        # Under fixed beams stages are cheap and rivals differ by little, so children are judged fully sharpened.
        stages = self.stages if self._moves_beams else self.stages + self.solver.smoothing.polishing[1::4]
        elites = _best(field, ELITES)
        for number in range(rounds if kicks else 0):
            if self.out_of_time:
                break
            if number == rounds // 2:
                elites = _best([*elites, *self._champions], ELITES)
            parents = [child % min(len(elites), math.ceil(ELITES * (1 - number / rounds))) for child in range(width)]
            entries = []
            for parent in parents:
                kick, skipped = kicks[int(self.rng.integers(len(kicks)))]
                entries.append(
                    self._leg(
                        elites[parent], stages[min(int(skipped * len(self.stages)), len(stages) - 1) :], kick=kick
                    )
                )
            for parent, child in zip(parents, self._run("perturbing the best", entries), strict=True):
                elites[parent] = _best([elites[parent], child], 1)[0]
            elites = _best(elites, ELITES)
        return elites

    def _polish(self, finalists: list[Contender]) -> list[Contender]:
        stages = self.solver.smoothing.polishing
        return self._run("polishing", [self._leg(c, stages, reserve=0.0) for c in finalists]) if stages else finalists

    def _quantise(self, sources: list[Contender]) -> None:
        """Search the phase states from many roundings. A beam's common phase is free, and changes them all."""
        bits, entries = self.descent.problem.phase_bits, []
        assert bits is not None
        for trial in range(self._quantisations):
            source = sources[trial % len(sources)]
            design = source.run.incumbent
            turned = [beams * np.exp(2j * np.pi * self.rng.random(beams.shape[1])) for beams in (design.W, design.R)]
            run = Coordinator(judge(self.descent.problem)).start(bits.round(design.with_beams(*turned)))
            entries.append(
                self._leg(replace(source, run=run), QUANTISED_STAGES, beamforming=PhaseSearch(), reserve=0.0)
            )
        self._run("quantising", entries)

    @property
    def _quantisations(self) -> int:
        return max(2, (self.solver.starts.count or 1) // 3)

    def _draw(self, count: int) -> list[Contender]:
        kinds = self.solver.starts.kinds if self._moves_beams else ("matched",)
        contenders: list[Contender] = []
        while len(contenders) < count and not (self.ledger.best and self.out_of_time):
            # Matched beams are the same every time, so they get one turn unless there is no other kind.
            turns = kinds if self._drawn < len(kinds) else tuple(k for k in kinds if k != "matched") or kinds
            kind = turns[self._drawn % len(turns)]
            contenders.append(self._enter(start_design(self.descent.problem, kind, self.rng), kind))
            self._drawn += 1
        return contenders

    def _enter(self, design: Design, kind: str) -> Contender:
        if (bits := self.descent.problem.phase_bits) and not self._moves_beams:
            design = bits.round(design)
        if isinstance(self.solver.gim, Prescribed):
            design = self.solver.gim.conform(self.descent.problem.relaxed, design)
        contender = Contender(Coordinator(judge(self.descent.problem.relaxed)).start(design), design, kind)
        self.ledger.enter(contender)
        return contender

    def _leg(self, contender: Contender, stages: Sequence[float], **options: Any) -> Entry:
        # The history stays here: a worker has no use for it.
        run = replace(contender.run, history=())
        return contender, Leg(run, stages, self.rng.spawn(1)[0], **{"reserve": self._reserve, **options})

    def _run(self, phase: str, entries: list[Entry]) -> list[Contender]:
        ledger = self.ledger
        ledger.phase = phase

        def note(index: int, answer: tuple[Run[Design], StopReason]) -> None:
            self._spent += len(entries[index][1].stages)
            timed = self.solver.use_time and math.isfinite(self.clock.limit)
            ledger.fraction = min(
                1.0, max(self.clock.elapsed / self.clock.limit, 0 if timed else self._spent / self._planned)
            )
            ledger.glimpse(answer[0])

        answers = self.workers.map([leg for _, leg in entries], lambda leg: self.descent(leg, ledger.glimpse), note)
        finished = []
        for (contender, _), (run, reason) in zip(entries, answers, strict=True):
            ledger.count(run.history)
            run = replace(run, history=contender.run.history + run.history)
            finished.append(replace(contender, run=run, reason=reason))
            ledger.enter(finished[-1])
        return finished

    def _plan(self) -> float:
        """About how many stages one cycle runs, for the progress bar."""
        starts, perturbation = self.solver.starts, self.solver.perturbation
        runs = PILOTS + max((starts.count or 1) - PILOTS, 0) * (HEAT + (1 - HEAT) * starts.keep)
        runs += 0.8 * (perturbation.rounds or 0) * perturbation.width
        quantising = len(QUANTISED_STAGES) * self._quantisations if self.descent.problem.phase_bits else 0
        return runs * len(self.stages) + 2 * len(self.solver.smoothing.polishing) + quantising


def _best(contenders: Sequence[Contender], count: int) -> list[Contender]:
    return sorted(contenders, key=lambda contender: contender.promise, reverse=True)[:count]
