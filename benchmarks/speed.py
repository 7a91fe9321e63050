"""Speed beside other packages, as ratios measured in the same run.

    python benchmarks/speed.py [PART ...]

Needs the package's "benchmarks" extra, and an idle Linux or macOS machine with two cores or more.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import speed_jobs
import speed_lamella
import speed_needle
import speed_peers as peers
import speed_svmbir
import volume
from speed_clock import Job, seconds, timed

import dti_core as dti
from dti_core import convex

PAPER = dti.XRayTransform((200, 200), np.arange(180))
HEAD = dti.phantoms.shepp_logan().astype("f4")
DATA, ANGLES = dti.experiments.acquire(HEAD)
AS_IN_PAPER: dict[str, Any] = {"size": 200, "scale": 1, "weight": 5e-4}


def compare(
    task: str, job: Job, rivals: Mapping[str, Callable[[], float]], rounds: int = 5
) -> None:
    """Print a row for each rival, which reports its own time.

    All take turns, so that a slow spell of the machine slows all. The first round is not counted.
    """

    def ours(threads: int) -> float:
        with dti.limit_threads(threads):
            return seconds(job)

    timers: list[Job] = [partial(ours, 1), partial(ours, 2), *rivals.values()]
    one, two, *others = np.array([[timer() for timer in timers] for _ in range(rounds + 1)])[1:].T
    for name, theirs in zip(rivals, others, strict=True):
        cells = " | ".join(
            f"{np.median(theirs / t):.1f} ({np.median(t):.3g} s)" for t in (one, two)
        )
        print(f"| {task} | {name} ({np.median(theirs):.3g} s) | {cells} |", flush=True)


def timer(job: Job) -> Callable[[], float]:
    return partial(seconds, job)


def pair(R: dti.XRayTransform, image: np.ndarray) -> np.ndarray:
    return R.adjoint(R.forward(image))


def projector() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rivals = {
            "ASTRA": timer(peers.astra_pair(PAPER, HEAD)),
            "scikit-image": timer(peers.skimage_pair(PAPER, HEAD)),
            "svmbir": timer(peers.svmbir_pair(PAPER, HEAD, folder, 2)),
        }
        compare("projector, 200, 180 even angles", partial(pair, PAPER, HEAD), rivals)
    angles = np.random.default_rng(0).uniform(-70, 70, 97)
    for size in (128, 256, 333, 512, 1024):
        R, image = (
            dti.XRayTransform((size, size), angles),
            dti.phantoms.shepp_logan(size).astype("f4"),
        )
        rivals = {"ASTRA": timer(peers.astra_pair(R, image))}
        compare(f"projector, {size}, 97 uneven angles", partial(pair, R, image), rivals)


def v_step() -> None:
    """The first v-step of the Shepp-Logan experiment, from cold. Clarabel's time omits CVXPY's."""
    u = dti.reconstruct(DATA, ANGLES, "tv", **AS_IN_PAPER).image
    whole = np.full(PAPER.sinogram_shape, np.nan)
    whole[ANGLES.astype(int)] = DATA
    parameters = dti.experiments.preset("shepp_logan")
    exact = dti.joint.JointModel(PAPER, whole, parameters, solver="cvxpy")
    v, problems, solve = exact.project(u), [], convex.cp.Problem.solve

    def remember(problem: Any, **options: Any) -> Any:
        problems.append(problem)
        return solve(problem, **options)

    with mock.patch.object(convex.cp.Problem, "solve", remember):
        best = exact.energy(u, exact.v_step(u, v))
    models = [dti.joint.JointModel(PAPER, whole.astype("f4"), parameters) for _ in range(100)]
    for model in models:
        model.energy(u, v)  # forms A, which the peer is given too

    def step() -> np.ndarray:
        return models.pop().v_step(u, v, iterations=5000, tolerance=1e-4)

    assert exact.energy(u, step().astype(float)) - best <= 1e-4 * problems[0].value
    compare("v-step to 1e-4", step, {"Clarabel": lambda: problems[0].solver_stats.solve_time}, 3)


def tv() -> None:
    """Each solver runs just the iterations that it needs. The peer gets its best of four steps."""
    solve = partial(dti.reconstruct, DATA, ANGLES, "tv", tolerance=0, **AS_IN_PAPER)
    energy, R = solve(iterations=4000).energy, dti.XRayTransform((200, 200), ANGLES)
    goal, b = energy.min() * (1 + 1e-3), (DATA / PAPER.scale).astype("f4")

    def objective(x: np.ndarray) -> float:
        u = x.reshape(R.shape)
        return np.sum((R.forward(u) / PAPER.scale - b) ** 2) / 2 + 5e-4 * dti.dtv.value(u)

    def needs(step: float) -> int:
        values: list[float] = []
        peers.pyproximal_tv(matrix, PAPER.scale, b, 200, 5e-4, step)(
            800, lambda x: values.append(objective(x))
        )
        return next((n + 1 for n, value in enumerate(values) if value <= goal), 10**6)

    matrix = R.matrix().astype("f4")
    count, step = min((needs(step), step) for step in (5.0, 10.0, 20.0, 40.0))
    assert count < 10**6, "the peer did not converge"
    rivals = {
        f"PyProximal with {name}, {count} iterations": timer(
            partial(peers.pyproximal_tv(operator, PAPER.scale, b, 200, 5e-4, step), count)
        )
        for name, operator in {"a stored matrix": matrix, "ASTRA": peers.astra_operator(R)}.items()
    }
    ours = int(np.argmax(energy <= goal)) + 1
    assert objective(solve(iterations=ours).image) <= goal * (1 + 1e-6)
    compare(f"TV to 1e-3, {ours} iterations", partial(solve, iterations=ours), rivals)


def iteration_time(size: int) -> float:
    data, stamps = dti.experiments.acquire(dti.phantoms.shepp_logan(size)), []
    dti.reconstruct(
        *data,
        size=size,
        parameters={},
        start=dti.reconstruct(*data, "tv", size=size).image,
        iterations=9,
        callback=lambda _: stamps.append(time.perf_counter()),
    )
    return float(np.median(np.diff(stamps)))


def in_new_process(code: str, **environment: str) -> float:
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env={**os.environ, **environment}))


def growth() -> None:
    for threads in (1, 2):
        with dti.limit_threads(threads):
            before, large, after = (iteration_time(size) for size in (200, 632, 200))
        small = (before + after) / 2
        print(
            f"{threads} thread(s): a joint iteration at 632 takes {large / small:.1f} times as "
            f"long as at 200 ({large:.2f} s, {small:.3f} s), for 10 times the pixels"
        )


def memory() -> None:
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    if sys.platform == "linux":  # where ru_maxrss would start at the parent's
        peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    large = "dti.reconstruct(*dti.experiments.acquire(dti.phantoms.shepp_logan(1024)), size=1024, "
    for name, job in {
        "the experiment": "dti.experiments.run('shepp_logan')",
        "joint at 1024, at full strength": large + "parameters={}, multiscale=True)",
        "auto at 1024": large + "method='auto')",
    }.items():
        used, took = timed(partial(in_new_process, f"import dti_core as dti; {job}; {peak}"))
        megabytes = used / 1e6 * (1024 if sys.platform == "linux" else 1)
        print(f"{name}: {megabytes:.0f} MB, {took:.0f} s", flush=True)


def start_up() -> None:
    clocked = "from time import time; t = time(); import dti_core as dti; {}; print(time() - t)"
    first = clocked.format("dti.reconstruct([[0, 1, 2, 0], [0, 2, 1, 0]], [0, 30], iterations=1)")
    print(f"import dti_core: {in_new_process(clocked.format('pass')):.3f} s")
    print(
        f"import, and load reconstruct: {in_new_process(clocked.format('dti.reconstruct')):.2f} s"
    )
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (in_new_process(first, NUMBA_CACHE_DIR=folder) for _ in range(2))
    print(f"import and a tiny joint reconstruction: {cold:.1f} s compiling, {warm:.1f} s cached")


PARTS: dict[str, Callable[[], None]] = {
    "jobs": speed_jobs.main,
    "svmbir": speed_svmbir.main,
    "lamella": speed_lamella.main,
    "needle": speed_needle.main,
    "projector": projector,
    "v-step": v_step,
    "tv": tv,
    "growth": growth,
    "memory": memory,
    "start-up": start_up,
    "volume": volume.main,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all"
    )
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for part in parts:
        print(f"\n## {part}")
        PARTS[part]()


if __name__ == "__main__":
    main()
