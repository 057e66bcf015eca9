"""Dominance: drops the stairways that another one does at least as well as."""

import numpy as np

from clearway.kernel import Array, allocating
from clearway.scheduling.stairway.cliques import Cliques
from clearway.scheduling.stairway.task import SelectionProblem


def undominated(instance: SelectionProblem, arcs: Array, cliques: Cliques) -> Array:
    """For each arc, whether no other dominates it.

    One does if it is between the same slots, costs no more, meets its links at the same times, and
    is in no clique that the arc is not in.
    """
    table = instance.network.arcs[arcs]
    ends, places, times_s = instance.link_index.among(arcs)
    weights = np.random.default_rng(0).integers(
        2**63, size=2 * len(instance.links), dtype=np.uint64
    )
    linked = np.zeros(len(arcs), np.uint64)  # A hash of each arc's ends and times.
    np.add.at(linked, places, weights[ends] * (2 * times_s + 1).astype(np.uint64))
    sizes = np.bincount(cliques.members, minlength=len(arcs))
    order = np.lexsort((sizes, table["cost"], linked, table["head"], table["tail"]))
    alike = np.ones(len(arcs), bool)
    for key in (table["tail"][order], table["head"][order], linked[order]):
        alike[1:] &= key[1:] == key[:-1]
    return _sift(order, alike, cliques.members, cliques.bounds)


@allocating
def _sift(order: Array, alike: Array, members: Array, bounds: Array) -> Array:
    """For each arc, whether no earlier comparable one is in only a subset of its cliques.

    `alike` says whether an arc of the order is comparable with the one before it.
    """
    inside = np.zeros((len(order), (len(bounds) + 62) // 64), np.uint64)
    for clique in range(len(bounds) - 1):
        for member in members[bounds[clique] : bounds[clique + 1]]:
            inside[member, clique // 64] |= np.uint64(1) << np.uint64(clique % 64)
    kept, first = np.ones(len(order), np.bool_), 0
    for place, ours in enumerate(order):
        first = first if alike[place] else place
        for theirs in order[first:place]:
            word = 0
            while (
                kept[theirs]
                and word < inside.shape[1]
                and not inside[theirs, word] & ~inside[ours, word]
            ):
                word += 1
            if kept[theirs] and word == inside.shape[1]:
                kept[ours] = False
                break
    return kept
