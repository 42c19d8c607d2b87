"""A design's BER and detection curves, in one call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gimopt.errors import count, require_count
from gimopt.link.ber import BerBudget, BerPoint, ber_grid, ber_point
from gimopt.link.detectors import Detector
from gimopt.link.sensing import AucPoint, SensingBudget, auc_curve, auc_grid
from gimopt.link.waveform import Waveform
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.process import single_threaded


@dataclass(frozen=True)
class Simulation:
    """The two curves, and the settings behind them. `links` names each user, then each target."""

    ber: list[BerPoint]
    auc: list[AucPoint]
    detector: Detector
    echo_loss_db: float
    seed: int
    links: list[str]


def simulate(
    problem: Problem,
    design: Design,
    ebn0_db: Sequence[float] | None = None,
    *,
    auc_ebn0_db: Sequence[float] | None = None,
    detector: Detector = "ml",
    min_errors: int = BerBudget.min_errors,
    max_bits: int = BerBudget.max_bits,
    trials: int = SensingBudget.trials,
    pfa: float = SensingBudget.pfa,
    echo_loss_db: float = 0.0,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda what, fraction: None,
) -> Simulation:
    """Simulate the design at each Eb/N0, in dB.

    Sensing uses `auc_ebn0_db`, or else `ebn0_db`. A grid that is not given covers the range where its curve moves.
    """
    require_count(seed, "seed", least=0)
    min_errors, max_bits, trials = count(min_errors, "min_errors"), count(max_bits, "max_bits"), count(trials, "trials")
    waveform, budget = Waveform(problem, design), BerBudget(min_errors, max_bits, detector)
    sensing = SensingBudget(trials, pfa, echo_loss_db)
    grid = ber_grid(waveform) if ebn0_db is None else list(ebn0_db)
    if auc_ebn0_db is None:
        auc_ebn0_db = auc_grid(waveform, echo_loss_db) if ebn0_db is None else grid
    for point in (*grid, *auc_ebn0_db):
        waveform.noise(point)
    sensing_rng, *rngs = np.random.default_rng(seed).spawn(1 + len(grid))
    ber: list[BerPoint] = []

    def stage(what: str, number: int) -> Callable[[float], None]:
        progress(what, number / (len(grid) + 1))
        return lambda done: progress(what, (number + done) / (len(grid) + 1))

    with single_threaded():
        for point, rng in zip(grid, rngs, strict=True):
            ber.append(ber_point(waveform, point, budget, rng, stage(f"BER at {point:g} dB", len(ber))))
            if ebn0_db is None and ber[-1].upper_limit:
                break
        auc = auc_curve(waveform, list(auc_ebn0_db), sensing, sensing_rng, stage("sensing", len(grid)))
    return Simulation(ber, auc, detector, echo_loss_db, seed, problem.scene.link_names)
