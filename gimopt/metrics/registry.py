"""The metrics and terms that a problem can name. Results report every `Metric` here that applies."""

from gimopt.metrics.ber import Ber
from gimopt.metrics.chernoff import BerUnionBound
from gimopt.metrics.comm_distance import CommDistance
from gimopt.metrics.range_error import RangeError
from gimopt.metrics.range_sidelobes import RangeSidelobes
from gimopt.metrics.rate import Rate, SumRate
from gimopt.metrics.sensing_distance import SensingDistance
from gimopt.metrics.term import Term

BUILT_IN: tuple[type[Term], ...] = (
    CommDistance,
    SensingDistance,
    Ber,
    Rate,
    SumRate,
    RangeError,
    RangeSidelobes,
    BerUnionBound,
)
TERMS: dict[str, type[Term]] = {term.name: term for term in BUILT_IN}
"""By name, with those that plug-ins have registered."""
