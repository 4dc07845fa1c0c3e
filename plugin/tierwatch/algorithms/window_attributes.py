"""The eGFC paper's five attributes of a window, and its flat control chart."""

import numpy as np

ATTRIBUTES = ("mean", "spread", "min", "max", "step")


def attributes(buckets: np.ndarray) -> np.ndarray:
    """Along the last axis, passing over NaN. A window with no known bucket is all NaN."""
    known = ~np.isnan(buckets)
    count = np.where(known.any(axis=-1), known.sum(axis=-1), np.nan)
    mean = np.where(known, buckets, 0).sum(axis=-1) / count
    spread = np.sqrt((np.where(known, buckets - mean[..., None], 0) ** 2).sum(axis=-1) / count)
    step = np.fmax.reduce(np.abs(np.diff(buckets)), axis=-1, initial=0) + 0 * count
    return np.stack([mean, spread, np.fmin.reduce(buckets, axis=-1), np.fmax.reduce(buckets, axis=-1), step], axis=-1)


def flat_classes(sigmas: np.ndarray) -> np.ndarray:
    """1 within one standard deviation of the mean, 2 within two, 3 within three, and 4 beyond."""
    return np.clip(np.ceil(np.abs(sigmas)), 1, 4).astype(np.int64)
