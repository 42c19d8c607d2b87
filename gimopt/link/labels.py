"""Orders each group's patterns so that those most easily confused differ in the fewest index bits."""

import itertools
from functools import cache

import numpy as np

from gimopt.link.union import MAX_PAIRED_PATTERNS, WEIGHTS, log_confusion
from gimopt.link.waveform import Waveform
from gimopt.model.arrays import Array
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

MAX_EXHAUSTIVE_PATTERNS = 8


def order_patterns(problem: Problem, design: Design) -> Design:
    """The design with the row order that minimises the union bound at the design point.

    The order is the best one up to 8 patterns, a local optimum up to 256, and left alone beyond.
    """
    if not 2 < problem.gim.patterns <= MAX_PAIRED_PATTERNS:
        return design
    snrs = Waveform(problem, design).snr(problem.noise_variance)
    tables = []
    for table, snr in zip(design.patterns, snrs, strict=True):
        logs = log_confusion(table, snr, problem.gim.constellation)
        logs[np.diag_indices(len(table))] = -np.inf
        tables.append(table[best_order(np.exp(logs - logs.max()).sum(axis=2) @ WEIGHTS)])
    return design.with_gim(design.groups, np.array(tables))


def best_order(confusion: Array) -> Array:
    """The pattern for each label, to minimise `confusion` (Q, Q) times the labels' Hamming distances."""
    order = np.arange(len(confusion))
    flips = np.bitwise_count(order[:, None] ^ order).astype(float)
    if len(order) <= MAX_EXHAUSTIVE_PATTERNS:
        orders = _orders(len(order))
        return orders[(confusion[orders[:, :, None], orders[:, None]] * flips).sum(axis=(1, 2)).argmin()]
    for _ in range(4 * len(order)):
        placed = confusion[np.ix_(order, order)]
        moved = placed @ flips  # [a, b]: the cost of the pattern now labelled a, if it were labelled b
        change = moved + moved.T - moved.diagonal() - moved.diagonal()[:, None] + 2 * placed * flips
        a, b = np.unravel_index(change.argmin(), change.shape)
        if change[a, b] >= -1e-9 * moved.trace():
            break
        order[[a, b]] = order[[b, a]]
    return order


@cache
def _orders(count: int) -> Array:
    # Flipping a bit of every label changes no distance, so the first pattern can keep label 0.
    return np.array([(0, *rest) for rest in itertools.permutations(range(1, count))])
