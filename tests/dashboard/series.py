"""Uploads that make volumes: one file for each sweep, ten minutes between volumes."""

from functools import cache

import numpy as np

from core.writers import to_bytes
from tests.dashboard import volumes


@cache
def sweep_files(number, *speeds):
    """Return the (name, content) of each sweep of the volume with this number."""
    tree, files = volumes.volume(*speeds), []
    for name in tree.children:
        part = tree.drop_nodes([other for other in tree.children if other != name])
        sweep = part[name].to_dataset(inherit=False)
        part = part.drop_nodes(name)
        part["sweep_0"] = sweep.assign_coords(time=sweep.time + np.timedelta64(10 * number, "m"))
        files.append((f"scan{number}_{name}.nc", to_bytes(part)))
    return files


def two_volumes():
    """Return five files, in no order: winds of 25 and 28 m/s, and later of 20, 22 and 24 m/s."""
    early, late = sweep_files(0, 25, 28), sweep_files(1, 20, 22, 24)
    return [late[2], early[1], late[0], early[0], late[1]]


def later(tree, minutes):
    def shifted(node):
        return node.assign_coords(time=node.time + np.timedelta64(minutes, "m")) if "time" in node else node

    return tree.map_over_datasets(shifted)


def with_a_weak_one():
    """Return three volumes of a 28 m/s wind. The second has only one small echo, a fold off when alone."""
    trees = volumes.volume(28), volumes.one_small_echo(), volumes.volume(28)
    return [(f"scan{number}.nc", to_bytes(later(tree, 10 * number))) for number, tree in enumerate(trees)]
