"""Find the tilt axis and the images' shifts from what a rotation leaves unchanged.

A slice's mass is the same at every tilt, and its centre of mass moves on a sinusoid about the
axis. Both hold only for a specimen with vacuum on either side. Images here are (slice, detector).
"""

import numpy as np
from scipy import ndimage, signal


def fill(image: np.ndarray) -> np.ndarray:
    """Interpolate over NaN along each row, so that dead pixels do not bias sums."""
    image, index = image.copy(), np.arange(image.shape[1])
    for i in np.flatnonzero(np.isnan(image).any(axis=1)):
        if (known := ~np.isnan(image[i])).any():
            image[i] = np.interp(index, index[known], image[i, known])
    return image


def median(values: np.ndarray) -> float:
    """Return the median of the measured values, or zero if there are none."""
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 0.0


def border(image: np.ndarray) -> np.ndarray:
    """Return the outer strips of the detector, as (row, side, pixel)."""
    width = max(image.shape[1] // 32, 1)
    return np.stack([image[:, :width], image[:, -width:]], axis=1)


def isolated(sinogram: np.ndarray) -> bool:
    """Say whether both ends of the detector see the same vacuum, below the specimen."""
    edges = border(sinogram).mean(axis=2)
    vacuum = np.median(edges)
    height = sinogram.max() - vacuum
    return bool(np.quantile(abs(edges - vacuum), 0.9) < 0.1 * height > vacuum - sinogram.mean())


def without_vacuum(image: np.ndarray) -> np.ndarray:
    """Zero the pixels far from any signal, whose noise would swamp the moments."""
    smooth = ndimage.uniform_filter(np.nan_to_num(image), 5)
    edge = border(smooth)
    noise = 1.5 * median(abs(edge[edge != 0]))
    return image * ndimage.maximum_filter(smooth > min(6 * noise, 0.2 * smooth.max()), 7)


def match(profiles: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each profile lies past `reference`, and its misfit once moved back.

    The misfit is 1 - cos^2 of the angle between the two where they overlap, so a specimen that
    runs out of the frame or changes brightness does not bias the shift.
    """
    n, reach = len(reference), len(reference) // 3

    def correlate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return signal.fftconvolve(a, b[None, ::-1], axes=1)[:, n - 1 - reach : n + reach]

    own = correlate(profiles**2, np.ones(n))
    other = correlate(np.ones((1, n)), reference**2)
    enough = (own > 0.25 * own[:, [reach]]) & (other > 0.25 * other[:, [reach]])
    overlap = correlate(profiles, reference) ** 2 / np.where(enough, own * other, np.inf)
    misfit = np.pad(1 - overlap, [(0, 0), (1, 1)], mode="reflect")
    best = 1 + misfit[:, 1:-1].argmin(axis=1)
    best[misfit[:, reach + 1] < 1.5 * misfit.min(axis=1) + 1e-9] = reach + 1  # no evidence
    left, mid, right = (misfit[np.arange(len(best)), best + i] for i in (-1, 0, 1))
    step = np.clip((left - right) / np.maximum(2 * (left + right - 2 * mid), 1e-9), -0.5, 0.5)
    return best - 1 - reach + step, np.maximum(mid - (left - right) * step / 4, 0)


def register(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Match profiles to their own median, and return their shifts and misfits."""
    moved = profiles
    for _ in range(3):
        shifts, misfits = match(profiles, np.median(moved, axis=0))
        shifts -= np.median(shifts)
        moved = move(profiles, shifts, "nearest")
    return shifts, misfits


def move(profiles: np.ndarray, shifts: np.ndarray, mode: str = "constant") -> np.ndarray:
    """Undo the shifts. By default NaN enters from outside."""
    pairs = zip(profiles, shifts.round(6), strict=True)
    return np.array([ndimage.shift(p, -s, order=1, mode=mode, cval=np.nan) for p, s in pairs])


def unsteadiness(profiles: np.ndarray) -> float:
    """Measure how much profiles change shape, away from their ends, which may be padding."""
    n = profiles.shape[1]
    smooth = ndimage.gaussian_filter1d(profiles[:, n // 12 : n - n // 12], n / 100)
    return float(np.mean(register(smooth)[1]))


def sinusoid(values: np.ndarray, angles: np.ndarray) -> tuple[float, float, float]:
    """Fit c + a cos t + b sin t. Return c, its standard error and the residuals' deviation."""
    t = np.radians(angles)
    basis = np.column_stack([np.ones_like(t), np.cos(t), np.sin(t)])
    if len(t) <= 3 or np.linalg.matrix_rank(basis) < 3:
        return 0.0, np.inf, 0.0
    inverse = np.linalg.pinv(basis)
    scatter = np.linalg.norm(values - basis @ (inverse @ values)) / np.sqrt(len(t) - 3)
    return float(inverse[0] @ values), float(scatter * np.linalg.norm(inverse[0])), float(scatter)


def center(sinogram: np.ndarray, angles: np.ndarray) -> tuple[float | None, float]:
    """Return the axis' position, or None if the data do not fix it, and the jitter in pixels."""
    sinogram, index = fill(sinogram), np.arange(sinogram.shape[1])
    seen = np.ptp(sinogram, axis=1) > 0  # neither blank nor unmeasured
    sinogram, angles, middle = sinogram[seen], angles[seen], index[-1] / 2
    if not seen.any():
        return None, 0.0
    if isolated(sinogram):
        views = sinogram - np.median(border(sinogram))
        position, error, jitter = sinusoid(views @ index / views.sum(axis=1), angles)
        if 0 <= position <= index[-1] and error < max(0.25, abs(position - middle) / 5):
            return position, jitter
        return None, jitter
    # A specimen wider than the detector: opposite views are mirror images about the axis.
    gaps = [abs((angles - angle) % 360 - 180) for angle in angles[:: len(angles) // 500 + 1]]
    i, j = np.unravel_index(np.argmin(gaps), np.shape(gaps))
    if gaps[i][j] > 1.5:
        return None, 0.0
    views = sinogram[[i * (len(angles) // 500 + 1), j]]
    views -= views.min()
    shift, misfit = match(views[:1], views[1, ::-1])
    return (middle + float(shift[0]) / 2 if misfit[0] < 0.01 else None), 0.0


def drift(
    mass: np.ndarray, moment: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each (tilt, slice)'s mass and first moment, find each image's shift and lean.

    The shifts, (along, across) the axis, put the centre of mass on the axis. The lean is the slope
    of the line through the slices' centres, less the a cos t + b sin t that the specimen's own
    shape explains. It vanishes when the axis is upright.
    """
    shifts = np.zeros((len(mass), 2))
    seen = np.nansum(mass, axis=1) > 0.05 * np.median(np.nansum(mass, axis=1))
    if not seen.any():
        raise ValueError("Cannot align: nothing in the images is brighter than their border.")
    shifts[seen, 0] = register(fill(mass[seen]))[0]
    mass, moment = (move(table[seen], shifts[seen, 0]) for table in (mass, moment))
    common = np.isfinite(mass).all(axis=0)
    mass, moment, z = mass[:, common], moment[:, common], np.flatnonzero(common)
    if not (mass.sum(axis=1) > 0).all():
        raise ValueError("Cannot align: no part of the specimen is in every image.")
    shifts[seen, 1] = moment.sum(axis=1) / mass.sum(axis=1)
    z = z - (mass @ z / mass.sum(axis=1))[:, None]
    slope = (moment * z).sum(axis=1) / (mass * (z**2 + 1 / 12)).sum(axis=1)
    basis = np.column_stack([np.cos(np.radians(angles[seen])), np.sin(np.radians(angles[seen]))])
    lean = np.zeros(len(shifts))
    lean[seen] = slope - basis @ np.linalg.lstsq(basis, slope, rcond=None)[0]
    return shifts, lean


def turn(lean: np.ndarray, rate: np.ndarray) -> tuple[float, float]:
    """Return the degrees that cancel `lean` at `rate` a degree, and their standard error."""
    if len(lean) < 8 or rate @ rate < 1e-12:
        return 0.0, np.inf
    degrees = -(lean @ rate) / (rate @ rate)
    return float(degrees), float(np.std(lean + degrees * rate) / np.linalg.norm(rate))
