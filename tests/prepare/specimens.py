"""Random sound specimens, and defects to plant in them.

``python -m tests.prepare.specimens`` counts how often cleaning harms the one and finds the other.
"""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from dti_core import DataWarning, TiltSeries
from dti_core.prepare import Options
from dti_core.prepare._clean import clean
from dti_core.prepare._measure import outline
from tests.prepare.common import VERTICAL, project

KINDS = ("tube", "wire", "plate", "markers", "low counts")
DEFECTS = ("hot pixel", "stuck column", "offset column", "dark tilt", "bar")


def bodies(kind, rng):
    """The kind's features, alone or in a larger body."""
    x, y = rng.uniform(-1, 1, 2) * rng.choice([0, 2, 5, 12])
    host = [(*rng.uniform(-3, 3, 2), None, rng.uniform(12, 20), 1.0)]
    if kind == "tube":
        radius, wall = rng.uniform(4, 13), rng.uniform(0.6, 2)
        found = [(x, y, None, radius, 5), (x, y, None, radius - wall, -5)]
    elif kind == "wire":
        found = [(x, y, None, rng.uniform(0.5, 1.5), rng.uniform(5, 60))]
    elif kind == "plate":
        turn, half, density = rng.uniform(0, np.pi), rng.uniform(5, 13), rng.uniform(1, 6)
        along = np.arange(-half, half, 0.5)
        found = [(x + r * np.cos(turn), y + r * np.sin(turn), None, 0.6, density) for r in along]
    elif kind == "markers":
        places = rng.uniform([-15, -15, -1], [15, 15, 1], (rng.integers(1, 6), 3))
        found = [(*place, rng.uniform(0.6, 1.5), rng.uniform(5, 60)) for place in places]
    else:
        return [*host, (x, y, None, 4, 1.0)]
    return found + host * rng.integers(2)


def sound(seed):
    """A series with no defect: emitted or transmitted counts, or Gaussian noise, or no noise."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    arc, step = rng.choice([45, 60, 70, 88]), rng.choice([2, 3, 5])
    angles = np.arange(-arc, arc + 1.0, step)
    shape = rng.choice([1, 2, 4, 10]), 64
    lines = project(bodies(kind, rng), angles, shape, center=31.5 + rng.uniform(-3, 3))
    lines = np.maximum(lines / lines.max(), 0)
    dose = rng.choice([3, 10, 30]) if kind == "low counts" else rng.choice([100, 1000, 10000])
    match rng.integers(3):
        case 0:
            return TiltSeries(rng.poisson(dose * (lines + rng.choice([0, 0.1]))), angles)
        case 1:
            counts = rng.poisson(10 * dose * np.exp(-rng.choice([0.5, 2, 4]) * lines))
            return TiltSeries(counts, angles, flat=np.full(shape, 10.0 * dose))
    return TiltSeries(rng.normal(lines, rng.choice([0, 0.5, 0.5]) / np.sqrt(dose)), angles)


def cleaned(series):
    """The plan that cleaning makes."""
    options = Options(**VERTICAL)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return clean(series, options, outline(series, options), levelled=False)


def harm(seed):
    """What cleaning says that it did to a sound series: nothing, if all is well."""
    return cleaned(sound(seed)).summary().partition("\n")[2]


def planted(defect, seed):
    """A sound series with this defect, and the mask of its bad samples."""
    series, rng = sound(seed), np.random.default_rng([seed, 1])
    data = series.data.astype(float)
    tilts, rows, width = data.shape
    k, row, column = rng.integers(tilts), rng.integers(rows), rng.integers(width)
    height, bad = np.ptp(data), np.zeros(data.shape, bool)
    if defect == "hot pixel":
        bad[k, row, column] = True
        data[bad] = 10 * data.max()
    elif defect == "stuck column":
        bad[:, :, column] = True
        data[bad] = 1.5 * data.max()
    elif defect == "offset column":
        bad[:, :, column] = True
        data[bad] += height / 2
    elif defect == "dark tilt":
        bad[k] = True
        data[k] *= 0.02
    else:
        bad[-2:, :, :6] = True
        data[bad] = data[bad] + height if series.flat is None else data[bad] / 10
    return replace(series, data=data), bad


def is_found(defect, seed):
    """Say whether cleaning removes or corrects a planted defect."""
    series, bad = planted(defect, seed)
    plan = cleaned(series)
    images = np.array(list(plan.images(series)))
    return bool(np.isnan(images[bad]).all() or (defect == "dark tilt" and plan.beam_changed))


if __name__ == "__main__":
    harmed = {seed: said for seed in range(6000, 6500) if (said := harm(seed))}
    print(f"Harmed {len(harmed)} of 500 sound series.", harmed or "")
    found = Counter(d for d in DEFECTS for seed in range(2000, 2020) if is_found(d, seed))
    print("Found, of 20 each:", {defect: found[defect] for defect in DEFECTS})
