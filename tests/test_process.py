"""One worker process."""

import os
import time

import cloudpickle

from gimopt.search.process import Process


def test_a_worker_that_holds_much_memory_is_not_restarted():
    held = []

    def work(megabytes):
        held.append(b"x" * (megabytes << 20))
        time.sleep(1.1 * bool(megabytes))  # loky looks at the memory once a second
        return os.getpid()

    process = Process(cloudpickle.dumps(work))
    try:
        assert len({process(megabytes) for megabytes in (0, 400, 0)}) == 1
    finally:
        process.close()
