"""Share compiled work among threads.

The kernels release the GIL, so plain Python threads serve. Unlike OpenMP's they sleep when idle,
survive a fork, and may be used from several threads at once.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple, TypeVar

import numba

Item = TypeVar("Item")
Value = TypeVar("Value")

PIXELS_WORTH_SHARING = 30_000  # on fewer, waking a thread costs more than it saves
SAMPLES_WORTH_SHARING = 4_000_000  # likewise, of pixels times views

_CORES: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
_allowed = ContextVar("threads", default=_CORES)


def cores() -> int:
    """The most threads that there may be: one a core, unless NUMBA_NUM_THREADS says otherwise."""
    return _CORES


@contextmanager
def limit_threads(threads: int) -> Iterator[None]:
    """Within a ``with`` block, let the calling thread use at most this many threads.

    Results do not depend on the number. Use 1 where you run a process on each core yourself.
    """
    token = _allowed.set(max(1, min(threads, _CORES)))
    try:
        yield
    finally:
        _allowed.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(_CORES - 1, "dti_core", initializer=_allowed.set, initargs=(1,))


def share(
    function: Callable[[Item], Value], items: Sequence[Item], worthwhile: bool = True
) -> list[Value]:
    """``[function(item) for item in items]``, in parallel if that is worthwhile."""
    threads = min(_allowed.get(), len(items)) if worthwhile else 1
    if threads <= 1:
        return [function(item) for item in items]
    queue, results = list(enumerate(items))[::-1], {}

    def work() -> None:
        while True:
            try:
                position, item = queue.pop()
            except IndexError:
                return
            results[position] = function(item)

    others = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        with limit_threads(1):
            work()
    finally:
        queue.clear()
    for other in others:
        if not other.cancel():
            other.result()
    return [results[position] for position in range(len(items))]


class Loop(NamedTuple):
    """Work that can be cut anywhere: ``body`` takes any stretch of ``range(steps)``."""

    body: Callable[[range], None]
    steps: int
    cost: float  # of all the steps, beside the other loops'


def share_loops(loops: Sequence[Loop], worthwhile: bool) -> None:
    """Lay the loops end to end, and give each thread one stretch, so that it wakes only once."""
    threads = _allowed.get() if worthwhile else 1
    if threads == 1:
        for body, steps, _ in loops:
            body(range(steps))
        return
    cost_of_a_stretch = sum(loop.cost for loop in loops) / threads

    def work(thread: int) -> None:
        before = 0.0
        for body, steps, cost in loops:
            fractions = ((n * cost_of_a_stretch - before) / cost for n in (thread, thread + 1))
            stretch = range(*(round(steps * min(max(part, 0), 1)) for part in fractions))
            if stretch:
                body(stretch)
            before += cost

    share(work, range(threads))
