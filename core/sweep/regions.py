"""Regions on a grid of rays and gates: numbering them, and filling the gaps between them."""

import numpy as np
from scipy import ndimage


def label_around(mask: np.ndarray, corners: bool) -> np.ndarray:
    """Number the groups of true cells that touch, also from the last row to the first. All others are 0."""
    first_row_repeated = np.vstack([mask, mask[:1]])
    neighbours = np.ones((3, 3)) if corners else None
    labels, count = ndimage.label(first_row_repeated, neighbours)
    numbers = np.arange(count + 1, dtype=labels.dtype)
    for first, again in set(zip(labels[0].tolist(), labels[-1].tolist(), strict=True)):
        numbers[numbers == numbers[again]] = numbers[first]
    return numbers[labels[:-1]]


def filled_from_nearest(values: np.ndarray) -> np.ndarray:
    """Give each NaN the value of the nearest cell that has one. This does not look across the last row."""
    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return values[tuple(nearest)]
