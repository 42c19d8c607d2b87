"""A pool in which the calling process works too, so that nothing waits for a worker to start."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, Self, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")

MAX_JOBS = 1024
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_function: Callable[[Any], Any]  # in a worker: what it applies to each task
_cancel: Any = None  # in a worker: the event that asks it to wind up


def cancelled() -> bool:
    """In a worker process: whether its pool has asked it to return what it has."""
    return _cancel is not None and _cancel.is_set()


def core_count() -> int:
    """The cores that this process may use, within any container's or scheduler's limit."""
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS on one thread: no oversubscription, and the same rounding in every process."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


class Workers(Generic[Task, Answer]):
    """Applies `function` to tasks in `jobs` processes: this one, and others spawned when first needed.

    `function` goes to each worker once, by cloudpickle, so it may hold classes from a script or a plug-in.
    If a worker dies, this process takes over its tasks.
    """

    def __init__(self, function: Callable[[Task], Answer], jobs: int) -> None:
        self._function, self._spare = function, jobs - 1
        self._tasks: queue.SimpleQueue[tuple[int, Task] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[tuple[int, Answer]] = queue.SimpleQueue()
        self._executors: list[Any] = []
        self._event: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for executor in self._executors:
            self._tasks.put(None)
            executor.shutdown(wait=True, kill_workers=True)

    def cancel(self) -> None:
        """Make `cancelled()` true in every worker."""
        if self._event is not None:
            self._event.set()

    def map(
        self,
        tasks: Sequence[Task],
        here: Callable[[Task], Answer] | None = None,
        on_answer: Callable[[int, Answer], None] = lambda index, answer: None,
    ) -> list[Answer]:
        """The answers, in the tasks' order. `here` stands in for the function in this process."""
        for item in enumerate(tasks):
            self._tasks.put(item)
        answers: dict[int, Answer] = {}
        while len(answers) < len(tasks):
            self._spawn(min(self._spare, len(tasks) - 1))
            try:
                if self._answers.empty() and not self._tasks.empty() and (own := self._tasks.get_nowait()):
                    self._answers.put((own[0], (here or self._function)(own[1])))
                index, answers[index] = self._answers.get(timeout=0.1)
            except queue.Empty:
                continue
            on_answer(index, answers[index])
        return [answers[index] for index in range(len(tasks))]

    def _spawn(self, count: int) -> None:
        if len(self._executors) >= count:
            return
        import cloudpickle
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        try:
            payload = cloudpickle.dumps(self._function)
        except Exception:  # a user's object may hold a lock or an open file; one process gives the same answers
            self._spare = 0
            return
        context = get_context("loky")
        self._event = self._event or context.Event()
        while len(self._executors) < count:
            env = dict.fromkeys(THREAD_VARIABLES, "1")
            executor = ProcessPoolExecutor(
                1, context=context, initializer=_prepare, initargs=(self._event, os.getpid()), env=env
            )
            with _interrupts_held():
                ready = executor.submit(_install, payload)
            self._executors.append(executor)
            threading.Thread(target=self._feed, args=(executor, ready), daemon=True).start()

    def _feed(self, executor: Any, ready: Any) -> None:
        item = None
        try:
            ready.result()
            while item := self._tasks.get():
                self._answers.put((item[0], executor.submit(_apply, item[1]).result()))
        except Exception:  # the caller runs the task itself, and so sees any error that belongs to it
            if item:
                self._tasks.put(item)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the blocked signal, so a Ctrl-C while it starts prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _prepare(event: Any, parent: int) -> None:
    global _cancel
    _cancel = event
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """Leave when the parent is killed outright, which gives it no chance to stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _install(payload: bytes) -> None:
    import pickle

    global _function
    _function = pickle.loads(payload)


def _apply(task: Any) -> Any:
    return _function(task)
