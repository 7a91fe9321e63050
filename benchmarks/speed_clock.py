"""How the speed benchmarks time a job."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import dti_core as dti

Job = Callable[[], Any]


def timed(job: Job) -> tuple[Any, float]:
    """What one call returns, and its seconds."""
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def worked(job: Job) -> tuple[Any, float]:
    """What one call returns on one thread, and its processor time."""
    with dti.limit_threads(1):
        start = time.process_time()
        return job(), time.process_time() - start


def seconds(job: Job, budget: float = 0.2) -> float:
    """The median time of as many calls as fit in the budget, and at least one."""
    times: list[float] = []
    while sum(times) < budget:
        times.append(timed(job)[1])
    return float(np.median(times))
