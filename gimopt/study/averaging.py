"""A comparison's curves, averaged over the draws of a random scene.

Every draw is simulated at every Eb/N0 of a curve, so its means are unbiased. The intervals come from the spread
between the draws' estimates, which includes their Monte-Carlo error. Between rounds, waveforms wait on disk.
"""

import math
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gimopt.link.ber import BerBudget, BerPoint, Rate, ber_grid, ber_point
from gimopt.link.sensing import AucPoint, Detection, SensingBudget, auc_curve, auc_grid
from gimopt.model.arrays import Array
from gimopt.search.workers import Workers
from gimopt.study.schemes import TARGET_BERS, TRADE_OFF_DB, Entry, Scheme, design_name, ebn0_steps, keeps_limits
from gimopt.study.solving import Observer
from gimopt.study.statistics import mean_interval, student

BATCH, ROUND_DB, LEAST_ERRORS = 32, 3, 100


@dataclass(frozen=True)
class Averaging:
    """Simulates the entries that are pickled in `files`, one for each draw, which share the two budgets."""

    files: Mapping[int, Path]
    budget: BerBudget
    sensing: SensingBudget
    seed: int
    workers: Workers[Callable[[], Any], Any]
    progress: Observer

    def schemes(self) -> list[Scheme]:
        """Each scheme, with its mean curves."""
        entries = _load(next(iter(self.files.values())))
        spans, sensed, designs, keep = zip(*self._each(partial(_survey, self.sensing.echo_loss_db)), strict=True)
        first, last = min(span[0] for span in sensed), max(span[1] for span in sensed)
        auc = self._auc(sorted({*np.arange(first, min(last, first + 80) + 1, 2.0).tolist(), TRADE_OFF_DB}))
        schemes = []
        for n, points in enumerate(self._ber([ebn0_steps(*span) for span in np.median(spans, axis=0)])):
            name, beams, waveform = entries[n]
            named = {design_name(name, beams, draw): own[n] for draw, own in zip(self.files, designs, strict=True)}
            ber, rates = zip(*points, strict=True)
            schemes.append(
                Scheme(name, beams, list(ber), auc[n], waveform, named, [own[n] for own in keep], np.transpose(rates))
            )
        return schemes

    def _ber(self, grids: list[list[float]]) -> list[list[tuple[BerPoint, Array]]]:
        """A few dB in each round, until a mean would pass the last target even without its best draw."""
        count, whole = len(self.files), self.budget
        errors = max(math.ceil(whole.min_errors / count), min(whole.min_errors, LEAST_ERRORS))
        budget = replace(whole, min_errors=errors, max_bits=math.ceil(whole.max_bits / count))
        curves: list[list[tuple[BerPoint, Array]]] = [[] for _ in grids]
        total, floor = sum(map(len, grids)), TARGET_BERS[-1] * max(1 - 1 / count, 0.5)
        while any(grids):
            self.progress("simulating the BER", 0.7 + 0.3 * (1 - sum(map(len, grids)) / total))
            wanted = [(n, ebn0_db) for n, grid in enumerate(grids) for ebn0_db in grid[:ROUND_DB]]
            tallies = zip(*self._each(partial(_tallies, wanted, budget), 1, sum(map(len, grids))), strict=True)
            for (n, ebn0_db), by_draw in zip(wanted, map(np.array, tallies), strict=True):
                curves[n].append((point := _mean_point(ebn0_db, by_draw), by_draw[:, 0, 0] / by_draw[:, 0, 1]))
                passed = point.upper_limit or point.ber < floor
                grids[n] = [db for db in grids[n] if db > ebn0_db and (not passed or db == TRADE_OFF_DB)]
        return curves

    def _auc(self, grid: list[float]) -> list[list[AucPoint]]:
        count, pfa = len(self.files), self.sensing.pfa
        sensing = replace(self.sensing, trials=max(self.sensing.trials // count, math.ceil(50 / pfa)))
        sums: Any = 0.0
        for done, values in enumerate(self._each(partial(_detections, grid, sensing)), 1):
            sums = sums + np.stack([values, values**2], axis=-2)
            self.progress("simulating detection", 0.6 + 0.1 * done / count)

        def point(ebn0_db: float, moments: Array) -> AucPoint:
            mean, *targets = (_mean_detection(means, squares, count) for means, squares in moments)
            return AucPoint(**vars(mean), ebn0_db=ebn0_db, pfa=pfa, trials=count * sensing.trials, targets=(*targets,))

        return [list(map(point, grid, moments)) for moments in sums / count]

    def _each(self, work: Callable[[Path, np.random.Generator], Any], *stage: int) -> Iterator[Any]:
        """The answer for each draw, in order. Its generator depends on the seed, the draw and the `stage` alone."""
        files = list(self.files.items())
        for first in range(0, len(files), BATCH):
            batch = files[first : first + BATCH]
            rngs = (np.random.default_rng([self.seed, draw, *stage]) for draw, _ in batch)
            yield from self.workers.map([partial(work, file, rng) for (_, file), rng in zip(batch, rngs, strict=True)])


def _load(file: Path) -> list[Entry]:
    return pickle.loads(file.read_bytes())


def _survey(echo_loss_db: float, file: Path, rng: np.random.Generator) -> tuple[Any, ...]:
    """Where each scheme's BER moves, where the joint design's AUC does, the designs, and which keep the limits."""
    waveforms = [entry[2] for entry in _load(file)]
    sensed = auc_grid(waveforms[0], echo_loss_db)
    spans = [(grid[0], grid[-1]) for grid in map(ber_grid, waveforms)]
    return spans, (sensed[0], sensed[-1]), [waveform.design for waveform in waveforms], [*map(keeps_limits, waveforms)]


def _tallies(
    wanted: Sequence[tuple[int, float]], budget: BerBudget, file: Path, rng: np.random.Generator
) -> list[Array]:
    """For each scheme and Eb/N0, (3 + K_c, 4): errors, bits, the interval's upper end and the union estimate.

    The rows are all bits, the index bits (NaN without any), the symbol bits, and each user's.
    """
    entries, tallies = _load(file), []
    for n, ebn0_db in wanted:
        point = ber_point(entries[n][2], ebn0_db, budget, rng)
        rates = (point, point.index, point.symbol, *point.users)
        rows = [(rate.errors, rate.bits, rate.high, point.union_bound) if rate else (None,) * 4 for rate in rates]
        tallies.append(np.array(rows, float))
    return tallies


def _mean_point(ebn0_db: float, tallies: Array) -> BerPoint:
    whole, index, symbol, *users = (
        None if np.isnan(rows[0, 0]) else _mean_rate(rows) for rows in tallies.swapaxes(0, 1)
    )
    union = float(tallies[:, 0, 3].mean())
    parts: dict[str, Any] = {"index": index, "symbol": symbol, "users": tuple(users)}
    return BerPoint(**vars(whole), ebn0_db=ebn0_db, union_bound=None if math.isnan(union) else union, **parts)


def _mean_rate(tallies: Array) -> Rate:
    errors, bits, limits, _ = tallies.T
    counts = int(errors.sum()), int(bits.sum())
    if not errors.any():
        limit = float(limits.mean()) / len(limits)  # that of all the bits together
        return Rate(limit, *counts, 0.0, limit, True)
    mean, low, high = mean_interval(errors / bits, logarithmic=True)
    return Rate(mean, *counts, low or 0.0, min(high or 1.0, 1.0), False)


def _detections(grid: list[float], budget: SensingBudget, file: Path, rng: np.random.Generator) -> Array:
    """(schemes, points, 1 + K_s, values): the mean over targets, then each target."""
    curves = [auc_curve(waveform, grid, budget, rng) for _, _, waveform in _load(file)]
    return np.array(
        [[[(d.auc, d.theory, d.worst_pattern, d.pd, *d.roc) for d in (p, *p.targets)] for p in c] for c in curves]
    )


def _mean_detection(means: Array, squares: Array, count: int) -> Detection:
    auc, theory, worst_pattern, pd, *roc = means.tolist()
    half = student(count) * math.sqrt(max(squares[0] - auc**2, 0) / (count - 1)) if count > 1 else 1.0
    return Detection(auc, max(auc - half, 0.0), min(auc + half, 1.0), theory, worst_pattern, pd, tuple(roc))
