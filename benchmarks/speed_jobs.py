"""Whole jobs with all their defaults, in units of one forward and one back projection by ASTRA.

python benchmarks/speed_jobs.py [ROUNDS]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import speed_peers as peers
import speed_specimens as specimens
from speed_clock import worked
from speed_specimens import ANGLES

import dti_core as dti

JOBS: list[tuple[str, Callable[[], specimens.Specimen], list[str]]] = [
    ("lamella, 400 × 2048", specimens.lamella, ["fbp", "tv"]),
    ("porous disc, 512", specimens.porous_disc, ["tv", "joint", "learned", "auto"]),
    ("head, 512", specimens.head, ["tv", "auto"]),
]
_nudges = np.random.default_rng(0)


def measured(job: Callable[[], Any], R: dti.XRayTransform, rounds: int) -> tuple[Any, str]:
    """The job's answer, and its time and units. ASTRA is timed before and after each round."""
    pair = peers.astra_pair(R, np.ones(R.shape, "f4"))
    units, times = [worked(pair)[1]], []
    for _ in range(rounds):
        answer, seconds = worked(job)
        times.append(seconds)
        units.append(worked(pair)[1])
    ratios = np.array(times) / np.convolve(units, [0.5, 0.5], "valid")
    return answer, f"{np.median(times):.3g} s | {np.median(ratios):.3g}"


def from_cold(specimen: specimens.Specimen, method: str) -> dti.Result:
    """With angles that are new by a hair, so that nothing is left from an earlier call."""
    angles = ANGLES + _nudges.uniform(0, 1e-3, len(ANGLES))
    return dti.reconstruct(specimen.sinogram, angles, method, **specimen.options)


def main(rounds: int = 3) -> None:
    for method in "fbp", "auto":  # to compile, or load, the kernels
        from_cold(specimens.head(32), method)
    print("| slice | method | time | ASTRA pairs | error |\n|---|---|---|---|---|")
    for name, make, methods in JOBS:
        specimen = make()
        R = dti.XRayTransform(specimen.truth.shape, ANGLES, specimen.sinogram.shape[1])
        for method in methods:
            result, cost = measured(partial(from_cold, specimen, method), R, rounds)
            print(
                f"| {name} | {method} | {cost} | {specimen.error(result.image):.3f} |", flush=True
            )

    experiment = partial(dti.experiments.run, "shepp_logan")
    _, cost = measured(experiment, dti.XRayTransform((200, 200), range(180)), rounds)
    print(f"| the Shepp-Logan experiment | joint | {cost} | |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
