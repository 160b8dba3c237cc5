"""Connected regions on a grid whose rows close into a circle."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components


def label_around(mask: np.ndarray, corners: bool) -> np.ndarray:
    """Number the groups of true cells that touch, also from the last row to the first. All others are 0."""
    closed = np.vstack([mask, mask[:1]])
    labels, count = ndimage.label(closed, np.ones((3, 3)) if corners else None)
    meetings = sparse.coo_array((np.ones(mask.shape[1]), (labels[0], labels[-1])), (count + 1, count + 1))
    return connected_components(meetings, directed=False)[1][labels[:-1]]
