"""Reconstruct many sinograms with the same settings, on this machine or a Dask cluster."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from . import __version__, _threads
from ._checks import DataWarning
from .reconstruction import reconstruct

Pool = tuple[Callable[..., Future[np.ndarray]], int]  # submits `one_slice`; runs so many at once


def one_slice(
    sinogram: np.ndarray, angles: np.ndarray, settings: dict[str, Any], threads: int, library: str
) -> np.ndarray:
    """Reconstruct a slice, wherever this runs."""
    if library != __version__:
        raise ValueError(f"A worker has dti_core {__version__}, but the job needs {library}.")
    warnings.simplefilter("ignore", DataWarning)  # the reference slice has given them
    if not np.nan_to_num(sinogram).any() or np.ptp(angles[~np.isnan(sinogram).all(axis=1)]) == 0:
        return np.zeros((settings["size"],) * 2, np.float32)
    with _threads.limit(threads):
        return reconstruct(sinogram, angles, **settings).image.astype(np.float32)


@contextmanager
def cluster(scheduler: str, least: int) -> Iterator[Pool]:
    """Work on a Dask cluster, which itself repeats the slices of a worker that dies."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: install dti-core[cluster].") from None
    with Client(scheduler, set_as_default=False) as client:
        submit = partial(client.get_executor(pure=False).submit, one_slice)
        yield submit, max(least, sum(client.nthreads().values()))


@contextmanager
def local(workers: int) -> Iterator[Pool]:
    """Work in this process, and in ``workers - 1`` others as soon as each has started.

    Threads alone would queue for the GIL, and multiprocessing would run the caller's script again.
    """
    idle: queue.SimpleQueue[Callable[..., np.ndarray]] = queue.SimpleQueue()
    idle.put(one_slice)

    def enrol(process: Any) -> None:
        if process.stdout.read(1):
            idle.put(partial(_ask, process))

    def work(*arguments: Any) -> np.ndarray:
        worker = idle.get()
        try:
            return worker(*arguments)
        finally:
            idle.put(worker)

    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
    executor, processes = ThreadPoolExecutor(workers), []
    try:
        for _ in range(workers - 1):
            processes.append(subprocess.Popen(command, env=environment, **pipes))
            executor.submit(enrol, processes[-1])
        yield partial(executor.submit, work), workers
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            with suppress(OSError), process:
                process.kill()


def _ask(process: Any, *arguments: Any) -> np.ndarray:
    try:
        pickle.dump(arguments, process.stdin)
        process.stdin.flush()
        answer = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise ChildProcessError(
            "A worker died, perhaps for lack of memory. Run again, with fewer workers, to resume."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve() -> None:
    """Answer `_ask` until the parent process ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        answers.write(b".")
        while True:
            answers.flush()
            arguments = pickle.load(sys.stdin.buffer)
            try:
                answers.write(pickle.dumps(one_slice(*arguments)))
            except Exception as error:
                answers.write(pickle.dumps(error))
    os._exit(0)


def run(
    pool: Pool, jobs: Iterable[tuple[int, np.ndarray]], *shared: Any
) -> Generator[tuple[int, np.ndarray], None, None]:
    """Yield (index, image) as slices finish, holding at most two for each worker."""
    (submit, width), jobs = pool, iter(jobs)
    pending: dict[Future[np.ndarray], int] = {}
    try:
        while True:
            for i, sinogram in islice(jobs, 2 * width - len(pending)):
                pending[submit(sinogram, *shared)] = i
            if not pending:
                return
            for future in wait(pending, 1, FIRST_COMPLETED).done:  # a timeout lets Ctrl+C in
                if future.cancelled():
                    raise ConnectionError("The cluster dropped a slice. Run again to resume.")
                yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()
