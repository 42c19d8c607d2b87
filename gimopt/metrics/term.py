"""The interface of an objective term."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from gimopt.errors import require_number
from gimopt.model.layout import Layout
from gimopt.model.profiles import Profiles
from gimopt.model.shape import GimShape


@dataclass(frozen=True)
class Term(ABC):
    """One number for a whole design, to optimise or to limit. In a sum it counts `weight` times.

    A term sees only the SINR profiles and the GIM configuration. Subclass it as a frozen dataclass, whose
    fields are its options. Written with `autograd.numpy`, `value` is all that it needs.
    """

    name: ClassVar[str]
    lower_is_better: ClassVar[bool] = False
    units: ClassVar[str] = ""
    weight: float = 1.0

    def __post_init__(self) -> None:
        require_number(self.weight, "weight", low=0)

    def check(self, shape: GimShape) -> None:  # noqa: B027
        """Raise an `InputError` if the term cannot handle this GIM shape."""

    @abstractmethod
    def value(self, profiles: Profiles, layout: Layout) -> float:
        """The exact value, before weighting."""

    def smooth(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        """A differentiable stand-in that tends to `value` as `mu` grows. By default, `value` itself."""
        return self.value(profiles, layout)

    def slopes(self, profiles: Profiles, layout: Layout, mu: float) -> tuple[float, Profiles]:
        """`smooth`, and its gradient in both profiles. By default, through autograd."""
        import warnings

        from autograd import value_and_grad

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Output seems independent of input")
            value, slopes = value_and_grad(lambda pair: self.smooth(Profiles(*pair), layout, mu))(tuple(profiles))
        return float(value), Profiles(*slopes)
