"""Running a sweep's tasks: in local processes, or on a Dask cluster. Only a few are under way at any time."""

import itertools
import pickle
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, TypeVar

from gimopt.ao.record import StopReason
from gimopt.errors import InputError, explain
from gimopt.files.storage.describe import describe_result
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.process import Process, single_threaded
from gimopt.study.fingerprint import environment, plugged_in
from gimopt.study.solving import solve

CONNECT_SECONDS, PATIENCE_SECONDS = 10, 3

Tag = TypeVar("Tag")


class Task(NamedTuple):
    """What a worker needs for one run: the pickled `payload`, and the `environment` that the run's key assumes."""

    payload: bytes
    environment: dict[str, str]

    @classmethod
    def of(cls, problem: Problem, seed: int, time_limit: float | None) -> "Task":
        """Channels and plug-ins travel whole, since a remote worker may not have their files."""
        import cloudpickle

        for part in plugged_in(problem):
            if part.__module__ in sys.modules:
                cloudpickle.register_pickle_by_value(sys.modules[part.__module__])
        return cls(cloudpickle.dumps((problem, seed, time_limit)), environment())


class Finished(NamedTuple):
    """A run's design, and the content of its `result.json`."""

    design: Design
    record: dict[str, Any]


Outcome = Finished | str
"""What a run gave, or why it failed."""


def execute(task: Task) -> Outcome:
    """Solve one task on one core. It touches no file, so a worker needs no shared disk."""
    try:
        own = environment()
        if other := [
            f"{name} {own.get(name)}, not {it}" for name, it in task.environment.items() if own.get(name) != it
        ]:
            return f"its worker has {'; '.join(other)}; install the versions of the machine that starts the sweep"
        # For good: a Dask worker's threads share the setting, so one run must not restore it under another.
        single_threaded()
        problem, seed, time_limit = pickle.loads(task.payload)
        result = solve(problem, seed=seed, time_limit=time_limit, jobs=1)
        if result.stop_reason is StopReason.FAILED:
            return result.warnings[0]
        return Finished(result.design, describe_result(result))
    except Exception as error:  # plug-ins may raise anything, and the other runs must go on
        return explain(error)


def run_locally(tasks: Iterator[tuple[Tag, Task]], count: int) -> Generator[tuple[Tag, Outcome], None, None]:
    """Outcomes as they come, from `count` processes. A run that takes its process down fails alone."""
    waiting: queue.SimpleQueue[tuple[Tag, Task] | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[Tag, Outcome]] = queue.SimpleQueue()
    processes, closing, busy = [Process(pickle.dumps(execute)) for _ in range(count)], threading.Event(), 0

    def feed(slot: int) -> None:
        while (item := waiting.get()) and not closing.is_set():
            try:
                finished.put((item[0], processes[slot](item[1])))
            except BaseException as error:
                finished.put((item[0], f"its process died ({type(error).__name__}), perhaps for want of memory"))
                if not closing.is_set():
                    processes[slot].close()
                    processes[slot] = Process(pickle.dumps(execute))

    for slot in range(count):
        threading.Thread(target=feed, args=(slot,), daemon=True).start()
    try:
        while True:
            for item in itertools.islice(tasks, 2 * count - busy):
                waiting.put(item)
                busy += 1
            if not busy:
                return
            yield _next(finished)
            busy -= 1
    finally:
        closing.set()
        for process in processes:
            waiting.put(None)
            process.close()


def run_on_dask(tasks: Iterator[tuple[Tag, Task]], address: str) -> Generator[tuple[Tag, Outcome], None, None]:
    """Outcomes as they come, from the scheduler at `address`, which reruns what a lost worker held."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    tags: dict[Any, Tag] = {}
    with _client(address) as client:
        remote, manned = _remote(), time.monotonic()
        while True:
            threads = sum(client.nthreads().values())
            manned = time.monotonic() if threads else manned
            if time.monotonic() - manned > PATIENCE_SECONDS:
                cure = f"start one with `dask worker {address} --nthreads 1`, or give up with Ctrl-C"
                warnings.warn(f"the scheduler has no workers, so the sweep is waiting; {cure}", stacklevel=2)
                manned = float("inf")
            # Twice what the workers can take, so that none idles and an adaptive cluster sees a reason to grow.
            for tag, task in itertools.islice(tasks, max(2 * threads + 8 - len(tags), 0)):
                future = client.submit(remote, pickle.dumps(tuple(task)), pure=False)
                tags[future] = tag
                future.add_done_callback(finished.put)
            if not tags:
                return
            try:
                future = finished.get(timeout=0.5)
            except queue.Empty:
                continue
            try:
                outcome = pickle.loads(future.result())
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            tag = tags.pop(future)
            future.release()  # or the loss of its worker would make the scheduler compute it again
            yield tag, outcome


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install it from the checkout with: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}; check that it is running") from None


def _remote() -> Callable[[bytes], bytes]:
    """A local function travels whole, and this one sees only bytes. So the scheduler can do without gimopt."""

    def run(task: bytes) -> bytes:
        try:
            from gimopt.study.runs import Task, execute
        except ImportError as error:
            return pickle.dumps(f"its worker cannot import this version of gimopt ({error}); install it there")
        return pickle.dumps(execute(Task(*pickle.loads(task))))

    return run


def _next(finished: "queue.SimpleQueue[tuple[Tag, Outcome]]") -> tuple[Tag, Outcome]:
    while True:
        try:
            return finished.get(timeout=0.2)  # on Windows an endless wait would not see Ctrl-C
        except queue.Empty:
            continue
