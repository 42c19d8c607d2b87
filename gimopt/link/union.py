"""The union bound of a waveform, which the simulator shows beside its counts."""

from gimopt.link.waveform import Waveform
from gimopt.metrics import union


def union_bound(waveform: Waveform, noise: float) -> float | None:
    """The estimate of all users' mean BER under ML detection; None if there are too many patterns to pair."""
    gim = waveform.problem.gim
    if gim.patterns > union.MAX_PAIRED_PATTERNS:
        return None
    return float(union.union_bound(waveform.snr(noise), waveform.design.patterns, gim).mean())
