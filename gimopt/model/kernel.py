"""Compiled loops for the inner iteration of a search, each with a twin in NumPy.

Numba compiles a kernel at its first call and caches the code on disk, so only a search ever imports it.
The twin states the mathematics, the tests hold the two together, and `GIMOPT_NUMPY=1` runs the twins instead.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any

# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


class Kernel:
    """`loops`, compiled for one `signature`: a word for each argument.

    `f`, `s`, `c`, `i`, `u` and `b` are double, single, complex, integer, byte and bool; a digit makes that a C-ordered
    array of so many axes; and `!` marks an array that is changed. The last arguments may be results, marked `>`: the
    loops fill them in, which is faster to call and to compile, while the twin returns them. An array that is changed
    must not overlap another.
    """

    def __init__(self, loops: Callable[..., Any], twin: Callable[..., Any], signature: str) -> None:
        self.loops, self.twin, self.signature = loops, twin, signature
        self.run: Callable[..., Any] = self._first_run
        KERNELS.append(self)

    def load(self) -> None:
        """Compile the loops, or read them from the cache."""
        if self.run == self._first_run:
            self.run = self.run_twin if os.environ.get("GIMOPT_NUMPY") else self._compiled()

    def bind(self, *arguments: Any) -> Callable[..., Any]:
        """`run` with its first arguments fixed, for arrays that are refilled between calls."""
        self.load()
        return partial(self.run, *arguments)

    def run_twin(self, *arguments: Any) -> Any:
        """The twin, called as the loops are."""
        given = len(arguments) - self.signature.count(">")
        found = self.twin(*arguments[:given])
        for result, value in zip(arguments[given:], found if isinstance(found, tuple) else [found], strict=False):
            result[...] = value
        return found if given == len(arguments) else None

    def _first_run(self, *arguments: Any) -> Any:
        self.load()
        return self.run(*arguments)

    def _compiled(self) -> Callable[..., Any]:
        numba = _numba()
        scalars = {"f": numba.f8, "s": numba.f4, "c": numba.c16, "i": numba.i8, "u": numba.u1, "b": numba.b1}
        types = tuple(
            numba.types.Array(scalars[word[0]], int(word[1]), "C", readonly=not word[2:]) if word[1:] else scalars[word]
            for word in self.signature.split()
        )
        options: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
        options["pipeline_class"] = _pipeline()
        try:
            return numba.njit([types], cache=True, **options)(self.loops)
        except (RuntimeError, OSError):  # nowhere to keep a cache
            return numba.njit([types], **options)(self.loops)


KERNELS: list[Kernel] = []


def exponential(z: Any) -> Any:
    """`exp(z)` to 2e-9 for `abs(z) <= 32`, as `exp(z / 64) ** 64`. Unlike the library's, it lets a loop vectorise."""
    x, total = z * (1 / 64), 1 + 0 * z
    for n in range(10, 0, -1):
        total = 1 + total * x * (1 / n)
    for _ in range(6):
        total *= total
    return total


@cache
def _numba() -> Any:
    import numba
    from numba.extending import register_jitable

    register_jitable(fastmath=FAST_MATH, error_model="numpy", forceinline=True)(exponential)
    return numba


@cache
def _pipeline() -> type:
    """Numba's compiler, told that arrays do not overlap.

    Otherwise a loop checks that as it runs, and takes its scalar path for arrays that merely lie close together. That
    path sums in another order, so a seed's design would depend on where its arrays happened to be allocated.
    """
    from numba.core.compiler import Compiler

    class Disjoint(Compiler):
        def define_pipelines(self) -> Any:
            self.state.flags.noalias = True
            return super().define_pipelines()

    return Disjoint


def load_kernels(backwards: bool = False) -> None:
    """Load them all. Two processes that begin at opposite ends share a first compilation through the cache."""
    for each in KERNELS[::-1] if backwards else KERNELS:
        each.load()


def kernel(twin: Callable[..., Any], signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Make the decorated loops a `Kernel`."""
    return lambda loops: Kernel(loops, twin, signature)
