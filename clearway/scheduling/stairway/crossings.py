"""Clique cuts that span several resources, separated greedily.

Two trains that must cross can do so at many places. The relaxation lets half of each cross here and
half there, and no one resource's clique forbids that.
"""

from collections.abc import Iterator

import numpy as np
from numpy import int64

from clearway.kernel import NEVER, NONE, Array, Record, allocating, inline
from clearway.scheduling.stairway.candidates import TimeSpaceNetwork, overlap, span_end_s

VIOLATED = 1.05
MOST_CLIQUES = 6
POOL = 600
"""Of each train in a clique, so many of the most promising stairways may join it."""


def crossing_cliques(
    network: TimeSpaceNetwork, arcs: Array, shares: Array, reduced_costs: Array
) -> Iterator[Array]:
    """The cliques that the arcs' shares overfill, each widened by arcs of least reduced cost."""
    by_share = np.argsort(-shares, kind="stable")
    by_share = by_share[shares[by_share] < 2 - VIOLATED]
    ranked, share_of = arcs[by_share], dict(zip(arcs.tolist(), shares.tolist(), strict=True))
    seeds = [greedy_clique(network, np.append(arc, ranked[ranked != arc])) for arc in ranked]
    loads = np.array([sum(share_of[arc] for arc in seed.tolist()) for seed in seeds])
    covered, count = set[int](), 0
    for number in np.argsort(-loads, kind="stable"):
        seed = seeds[number]
        if (
            loads[number] > VIOLATED
            and count < MOST_CLIQUES
            and 2 * len(covered.intersection(seed.tolist())) <= len(seed)
        ):
            covered.update(seed.tolist())
            count += 1
            pool = np.concatenate(
                [
                    _promising(network, reduced_costs, t)
                    for t in set(network.arcs["train"][seed].tolist())
                ]
            )
            pool = np.setdiff1d(pool, seed)
            yield np.sort(
                greedy_clique(
                    network, np.append(seed, pool[np.argsort(reduced_costs[pool], kind="stable")])
                )
            )


def _promising(network: TimeSpaceNetwork, reduced_costs: Array, train: int) -> Array:
    """A train's arcs of least reduced cost."""
    first, stop = network.of_train[train : train + 2]
    return (
        first + np.argpartition(reduced_costs[first:stop], min(POOL, stop - first - 1))[: POOL + 1]
    )


@allocating
def greedy_clique(network: TimeSpaceNetwork, arcs: Array) -> Array:
    """Takes each arc in turn that no plan can have together with any of those taken before."""
    arcs, count, taken = arcs.copy(), len(arcs), 0
    uses = np.full((len(network.users_from), 3), NONE, int64)
    while taken < count:
        arc, kept = network.arcs[arcs[taken]], taken + 1
        for span in network.spans[network.spans_from[arc.path] : network.spans_from[arc.path + 1]]:
            use = uses[span.resource]
            use[0], use[1], use[2] = taken, arc.start_s + span.start_s, span_end_s(arc, span)
        for number in arcs[taken + 1 : count]:
            arcs[kept] = number
            kept += _excludes(network, arc, network.arcs[number], uses, taken)
        taken, count = taken + 1, kept
    return arcs[:count]


@inline
def _excludes(
    network: TimeSpaceNetwork, one: Record, other: Record, uses: Array, mark: int
) -> bool:
    """Whether no plan can have both arcs.

    `uses` has the blockings of the first, with the mark. A train's own follow each other.
    """
    if one.train == other.train:
        one_s, other_s = (
            NEVER if one.head == NONE else one.until_s,
            NEVER if other.head == NONE else other.until_s,
        )
        at_once: bool = one.start_s < other_s and other.start_s < one_s
        return at_once
    period_s = network.period_s
    for index in range(network.spans_from[other.path], network.spans_from[other.path + 1]):
        span = network.spans[index]
        if uses[span.resource, 0] == mark:
            since_s, until_s = uses[span.resource, 1], uses[span.resource, 2]
            if overlap(
                other.start_s + span.start_s, span_end_s(other, span), since_s, until_s, period_s
            ):
                return True
    return False
