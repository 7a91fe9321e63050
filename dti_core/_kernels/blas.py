"""Keep NumPy's matrix products on one thread: their rounding depends on the number."""

import threading
from contextlib import ExitStack

from threadpoolctl import threadpool_limits


class _OneThread:
    """The limit holds for the whole process: the first to enter sets it, and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.close()


one_thread = _OneThread()
