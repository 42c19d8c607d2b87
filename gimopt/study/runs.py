"""Running a sweep's jobs: in local processes, or on a Dask cluster."""

import pickle
import queue
import threading
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

from gimopt.ao.record import StopReason
from gimopt.errors import InputError
from gimopt.files.storage.describe import describe_result
from gimopt.problem.design import Design
from gimopt.search.process import Process, single_threaded
from gimopt.study.grid import Job, code_digest
from gimopt.study.solving import solve

CONNECT_SECONDS = 10


class Finished(NamedTuple):
    """A run's design, and the content of its `result.json`."""

    design: Design
    record: dict[str, Any]


Outcome = Finished | str
"""What a run gave, or why it failed."""


def execute(job: Job) -> Outcome:
    """Solve one job on one core. It touches no file, so a worker needs no shared disk."""
    if job.code != code_digest():
        return "the worker's gimopt differs from the one that planned the sweep; install the same version"
    try:
        result = solve(pickle.loads(job.payload), seed=job.seed, time_limit=job.time_limit, jobs=1)
        if result.stop_reason is StopReason.FAILED:
            return result.warnings[0]
        return Finished(result.design, describe_result(result))
    except Exception as error:  # plug-ins may raise anything, and the other runs must go on
        return f"{type(error).__name__}: {error}"


def run_locally(jobs: Sequence[Job], count: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Outcomes as they come, from `count` processes. A run that takes its process down fails alone."""
    waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[Job, Outcome]] = queue.SimpleQueue()
    processes = [Process(pickle.dumps(execute)) for _ in range(min(count, len(jobs)))]
    closing = threading.Event()

    def feed(slot: int) -> None:
        while (job := waiting.get()) and not closing.is_set():
            try:
                finished.put((job, processes[slot](job)))
            except BaseException as error:
                finished.put((job, f"its process died ({type(error).__name__})"))
                if not closing.is_set():
                    processes[slot].close()
                    processes[slot] = Process(pickle.dumps(execute))

    for item in (*jobs, *[None] * len(processes)):
        waiting.put(item)
    for slot in range(len(processes)):
        threading.Thread(target=feed, args=(slot,), daemon=True).start()
    try:
        for _ in jobs:
            yield _next(finished)
    finally:
        closing.set()
        for process in processes:
            process.close()


def run_on_dask(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Outcome], None, None]:
    """Outcomes as they come, from the scheduler at `address`, which reruns what a lost worker held."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask; install it from the checkout with: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}; check that it is running") from None
    with client:
        futures = {client.submit(_execute_remotely, job, pure=False): job for job in jobs}
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            future.release()  # or the loss of its worker would make the scheduler compute it again
            yield job, outcome


def _execute_remotely(job: Job) -> Outcome:
    # For good: a worker's threads share the setting, so one run must not restore it under another.
    single_threaded()
    return execute(job)


def _next(finished: "queue.SimpleQueue[tuple[Job, Outcome]]") -> tuple[Job, Outcome]:
    while True:
        try:
            return finished.get(timeout=0.2)  # on Windows an endless wait would not see Ctrl-C
        except queue.Empty:
            continue
