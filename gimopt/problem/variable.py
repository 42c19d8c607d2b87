"""The interface of a design variable that acts on the beams."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.scene import Scene
from gimopt.problem.design import Design

ArraySide = Literal["transmit", "receive"]


class Variable(ABC):
    """An array of the design, called `name`, that scales the weights of the `transmit` or the `receive` beams.

    Subclass it as a frozen dataclass, whose fields are its options. It needs `start`, and `factor` written with
    `autograd.numpy`.
    """

    name: str
    array: ArraySide = "transmit"

    @abstractmethod
    def start(self, scene: Scene) -> Array:
        """A feasible value. It fixes the shape, and stands in where a design has none."""

    @abstractmethod
    def factor(self, scene: Scene, value: Array) -> Array | None:
        """(K, D, M): the gain on beam k, in the d-th of D equal runs of antennas, on subcarrier m.

        Any axis may have length 1.
        """

    def fault(self, scene: Scene, value: Array) -> str | None:
        """Why a finite `value` of the right shape is infeasible, or None."""
        return None

    def pull_back(self, scene: Scene, value: Array, gradient: Array) -> Array:
        """A function's gradient in `value`, from its `gradient` in the factor. By default, through autograd."""
        import autograd.numpy as anp
        from autograd import grad

        return grad(lambda value: anp.sum(anp.real(self.factor(scene, value) * gradient.conj())))(value).conj()

    def domain(self, scene: Scene) -> str:
        """The feasible values, as `print(problem)` shows them."""
        return f"shape {self.start(scene).shape}"


class Quantisable(Variable):
    """A variable that hardware sets in `2**bits` steps, or freely if `bits` is None."""

    bits: int | None

    @abstractmethod
    def rounded(self, scene: Scene, design: Design, rng: np.random.Generator | None = None) -> Design:
        """The design with this variable on its steps. An `rng` draws one of the roundings that are equally near."""


def beam_shape(scene: Scene, array: ArraySide) -> tuple[int, int]:
    """(N, K): the antennas and the beams of the `transmit` or the `receive` array."""
    return (scene.transmit, len(scene.users)) if array == "transmit" else (scene.receive, len(scene.targets))
