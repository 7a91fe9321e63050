"""Share blocks of slices among the cores of this machine, or the workers of a Dask cluster."""

import logging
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
from dataclasses import dataclass
from functools import partial
from itertools import islice

from ..reconstruction._stack.blocks import Block
from ._task import Answer, Answers, Task, reconstruct_block

_BLOCKS_PER_WORKER = 2  # one in hand and one waiting, so that no worker idles
_PATIENCE = 1.0  # seconds; on Windows, Ctrl+C cannot break into a wait that has no end
_READY = b"."
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


@dataclass(frozen=True)
class Pool:
    """Somewhere to run `reconstruct_block`."""

    submit: Callable[[Block, Task], Future[Answers]]
    workers: int
    while_waiting: Callable[[], None] = lambda: None

    def run(self, blocks: Iterable[Block], task: Task) -> Generator[tuple[int, Answer], None, None]:
        """Yield (slice, answer) as the blocks finish, and read only as far ahead as is needed."""
        waiting = iter(blocks)
        pending: set[Future[Answers]] = set()
        try:
            while True:
                room = _BLOCKS_PER_WORKER * self.workers - len(pending)
                for block in islice(waiting, room):
                    pending.add(self.submit(block, task))
                if not pending:
                    return
                done = wait(pending, _PATIENCE, FIRST_COMPLETED).done
                if not done:
                    self.while_waiting()
                for future in done:
                    if future.cancelled():
                        raise ConnectionError("The cluster dropped a slice. Run again to resume.")
                    pending.remove(future)
                    yield from future.result().items()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def cluster(scheduler: str, least: int) -> Iterator[Pool]:
    """Work on a Dask cluster, which itself repeats the blocks of a worker that dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError("A scheduler needs Dask: install dti-core[cluster].") from None
    with Client(scheduler, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        threads = sum(client.nthreads().values())
        had_workers = True

        def watch() -> None:
            nonlocal had_workers
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warnings.warn(
                    f"The cluster at {scheduler} has no workers. Waiting for one to join: start "
                    "one, or stop with Ctrl+C and run again later to resume.",
                    RuntimeWarning,
                    stacklevel=1,
                )
            had_workers = has_workers

        try:
            yield Pool(partial(executor.submit, reconstruct_block), max(least, threads), watch)
        except KilledWorker:
            raise ChildProcessError(
                "One slice killed every worker of the cluster that tried it, most likely for lack "
                "of memory. Give the workers more (dask worker --memory-limit) or fewer threads, "
                "and run again to resume."
            ) from None


@contextmanager
def local(workers: int) -> Iterator[Pool]:
    """Work in this process, and in ``workers - 1`` others as soon as each has started.

    Threads alone would queue for the GIL, and multiprocessing would run the caller's script again.
    """
    idle: queue.SimpleQueue[Callable[[Block, Task], Answers]] = queue.SimpleQueue()
    idle.put(reconstruct_block)

    def enrol(process: Process) -> None:
        if process.has_started():
            idle.put(process.reconstruct_block)

    def work(block: Block, task: Task) -> Answers:
        worker = idle.get()
        try:
            return worker(block, task)
        finally:
            idle.put(worker)

    executor = ThreadPoolExecutor(workers)
    processes = []
    try:
        for _ in range(workers - 1):
            processes.append(Process())
            executor.submit(enrol, processes[-1])
        yield Pool(lambda block, task: executor.submit(work, block, task), workers)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()


class Process:
    """Another Python process, which takes questions and gives answers through pipes."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl+C is for the parent alone
        )
        assert self._process.stdin and self._process.stdout
        self._questions = self._process.stdin
        self._answers = self._process.stdout

    def has_started(self) -> bool:
        """Wait until the process is ready for work, or has ended."""
        return self._answers.read(len(_READY)) == _READY

    def reconstruct_block(self, block: Block, task: Task) -> Answers:
        """Have the process reconstruct a block, and wait for it."""
        try:
            pickle.dump((block, task), self._questions)
            self._questions.flush()
            answer = pickle.load(self._answers)
        except _BROKEN_PIPE:
            raise ChildProcessError(
                "A worker died, perhaps for lack of memory. "
                "Run again, with fewer workers, to resume."
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self) -> None:
        """End the process, and close its pipes."""
        with suppress(OSError), self._process:
            self._process.kill()


def serve() -> None:
    """Be a `Process`: answer the parent's questions until it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("dti_core").setLevel(logging.ERROR)  # The parent says that it compiles.
    questions, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # so that nothing printed is taken for an answer
    with suppress(*_BROKEN_PIPE):
        answers.write(_READY)
        while True:
            answers.flush()
            block, task = pickle.load(questions)
            try:
                answer = pickle.dumps(reconstruct_block(block, task))
            except Exception as error:
                answer = pickle.dumps(error)
            answers.write(answer)
    os._exit(0)  # a normal exit would complain of the broken pipe
