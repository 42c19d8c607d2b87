"""The steps that follow a stored design, such as a certificate and figures. None of them can lose it."""

import math
import os
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from gimopt.errors import explain
from gimopt.search.process import Process

LEAST_SECONDS, SHARE = 15.0, 0.25

Answer = TypeVar("Answer")


def attempt(work: Callable[[], Answer], missing: str, cure: str) -> Answer | None:
    """What `work` returns; or None, and a warning that says what is `missing`, why, and the `cure`."""
    try:
        return work()
    except Exception as error:
        if os.environ.get("GIMOPT_DEBUG"):
            raise
        warnings.warn(f"{missing}: {explain(error)}; {cure}", stacklevel=2)
        return None


@dataclass(frozen=True)
class Step:
    """A later step, which may run until the `deadline` on the monotonic clock.

    With a deadline, or if `apart`, it runs in a process of its own. That can be ended at any moment, even inside
    compiled code, and its death for want of memory is only a warning.
    """

    deadline: float = math.inf
    apart: bool = False

    @classmethod
    def after(cls, seconds: float, time_limit: float | None, apart: bool = False) -> "Step":
        """The step after a search of `seconds`: it gets the rest of the limit, a quarter of it or 15 s, the longest."""
        allowed = math.inf if time_limit is None else max(time_limit - seconds, SHARE * time_limit, LEAST_SECONDS)
        return cls(time.monotonic() + allowed, apart)

    def run(self, work: Callable[[], Answer]) -> Answer:
        """What `work` returns. Raises a `TimeoutError` at the deadline."""
        if not self.apart and self.deadline == math.inf:
            return work()
        import cloudpickle
        from loky import BrokenProcessPool

        process, answer = Process(cloudpickle.dumps(lambda _: work())), Future[Any]()

        def call() -> None:
            try:
                answer.set_result(process(None))
            except BaseException as error:
                answer.set_exception(error)

        try:
            threading.Thread(target=call, daemon=True).start()
            while not wait([answer], timeout=0.1).done:  # on Windows an endless wait would not see Ctrl-C
                if time.monotonic() > self.deadline:
                    raise TimeoutError("the time limit ran out")
            return answer.result()
        except BrokenProcessPool:
            raise ChildProcessError("its process died, perhaps for want of memory") from None
        finally:
            process.close()
