"""The errors that gimopt raises on purpose. Their messages are written for the user."""

import math
from numbers import Integral, Real


class GimoptError(Exception):
    """Base of every deliberate error."""


class InputError(GimoptError, ValueError):
    """Bad input (exit status 2). `key` names the field at fault, so that a file reader can find its line."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class ImpossibleDraw(InputError):
    """One `draw` of a random scene is no valid scene, for this `reason`, though other draws are."""

    def __init__(self, draw: int, reason: str) -> None:
        super().__init__(f"draw {draw} is impossible: {reason}", "draw")
        self.draw, self.reason = draw, reason

    def __reduce__(self) -> tuple[type, tuple[int, str]]:
        return type(self), (self.draw, self.reason)


class InputWarning(UserWarning):
    """Input that is valid, but probably not what was meant."""


class SolverError(GimoptError, RuntimeError):
    """Valid input for which no solution was found (exit status 1)."""


def require(condition: object, message: str, key: str | None = None) -> None:
    """Raise an `InputError` unless `condition` holds."""
    if not condition:
        raise InputError(message, key)


def require_count(value: object, key: str, least: int = 1) -> None:
    """Raise an `InputError` unless `value` is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{key} must be a whole number of at least {least}, not {value!r}", key)


def require_number(value: object, key: str, low: float = -math.inf, high: float = math.inf) -> None:
    """Raise an `InputError` unless `value` is a finite number in [low, high]."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{key} must be a finite number, not {value!r}", key)
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{key} must be {span}, not {float(value):g}", key)


def require_positive(value: float, key: str) -> None:
    """Raise an `InputError` unless `value` is a finite number above zero."""
    require_number(value, key)
    require(value > 0, f"{key} must be above 0, not {value:g}", key)
