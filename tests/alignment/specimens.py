"""Closed-form images of Gaussian blobs, and what is left of planted shifts."""

import numpy as np

STEEP = np.arange(-60.0, 61, 4)


def blobs(points, angles, shape, shifts=None, rotation=0.0):
    """Project blobs (x, y, z, deviation, height). `rotation` is the axis' angle."""
    x, y, z, deviation, height = np.transpose(points)
    shifts = np.zeros((len(angles), 2)) if shifts is None else shifts
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    images = []
    for t, shift in zip(np.radians(angles), shifts, strict=True):
        s = x * np.cos(t) + y * np.sin(t)
        places = cos * z - sin * s + shift[0], sin * z + cos * s + shift[1]
        down, right = (
            np.exp(-(((np.arange(n)[:, None] - (n - 1) / 2 - place) / deviation) ** 2) / 2)
            for n, place in zip(shape, places, strict=True)
        )
        images.append(down * height @ right.T)
    return np.array(images)


def lamella(seed, shape=(56, 64), angles=STEEP, pretilt=0, height=0, dose=30, **pose):
    """Counts from a slab of 16 pixels that holds precipitates, and fills every image."""
    rng, scale = np.random.default_rng(seed), max(shape) / 64
    reach = np.array([130, 5, 60 if shape[0] > 1 else 3])
    count = 700 if shape[0] > 1 else 80
    places = scale * rng.uniform(-reach, reach, (count, 3)) + [0, height, 0]
    places[:, 2] *= shape[0] > 1
    points = np.column_stack([places, scale * rng.uniform(1, 2, count), np.full(count, 8)])
    film = 16 / np.cos(np.radians(angles - pretilt))[:, None, None]
    return rng.poisson(dose * (blobs(points, angles - pretilt, shape, **pose) + film)) / dose


def particle(seed, shape=(48, 48), angles=STEEP, dose=30, **pose):
    """Counts from a cluster in vacuum. `dose` is the count at its peak."""
    rng, scale = np.random.default_rng(seed), max(shape) / 48
    places = rng.uniform(-8, 8, (12, 3)) * [1, 1, shape[0] > 1]
    points = np.column_stack([scale * places, scale * rng.uniform(1, 3, 12), np.ones(12)])
    lines = blobs(points, angles, shape, **pose)
    return rng.poisson(dose * lines / lines.max()).astype(float)


def jitter(size, angles=STEEP, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, (len(angles), 2))


def axis_of(prepared):
    """Return the axis' angle, and the shifts, in the file's images."""
    if "horizontal" in prepared.summary:
        return 90 - prepared.rotation, prepared.shifts[:, ::-1]
    return prepared.rotation, prepared.shifts


def errors(prepared, planted, rotation=0.0, angles=STEEP):
    """Return the error of the axis, and of the shifts less any move of the specimen."""
    angle, shifts = axis_of(prepared)
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    along, across = np.array([[cos, sin], [-sin, cos]]) @ (shifts - planted).T
    moves = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    across = across - moves @ np.linalg.lstsq(moves, across, rcond=None)[0]
    return abs((angle - rotation + 90) % 180 - 90), np.sqrt(along.var() + np.mean(across**2))
