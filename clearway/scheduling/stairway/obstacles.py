"""What keeps a train out of a plan."""

from collections import defaultdict

import numpy as np

from clearway.kernel import Array
from clearway.scheduling.stairway.cliques import cliques_among
from clearway.scheduling.stairway.pricing import shortest_paths, way_from
from clearway.scheduling.stairway.task import SelectionProblem

Obstacles = dict[int, list[int]]
"""For each train that is in the way, the resources where it is."""


def obstacles_to(instance: SelectionProblem, ways: list[Array], train: int) -> Obstacles:
    """What is in the way of a train, on the run of it that meets the fewest others.

    Nothing if it has no run even alone; the train itself, if that run is still there when its next
    period's comes.
    """
    network = instance.network
    arcs = np.concatenate([np.arange(*network.of_train[train : train + 2]), *ways])
    owners, cliques = network.arcs["train"][arcs].tolist(), cliques_among(network, arcs)
    met: dict[int, dict[int, int]] = defaultdict(dict)
    for members, resource in zip(cliques.lists(), cliques.resources.tolist(), strict=True):
        rival = next((owners[member] for member in members if owners[member] != train), train)
        for member in members if rival != train else ():
            met[int(arcs[member])][rival] = resource
    costs = network.arcs["cost"] / instance.penalty
    costs[list(met)] += [len(rivals) for rivals in met.values()]
    to_go, choices = shortest_paths(network, costs)
    obstacles: Obstacles = defaultdict(list)
    if to_go[network.sources[train]] < np.inf:
        way = way_from(network, choices, network.sources[train])
        if len(own := cliques_among(network, way).resources):
            return {train: sorted(set(own.tolist()))}
        for arc in way.tolist():
            for rival, resource in met[arc].items():
                obstacles[rival] += [resource] * (resource not in obstacles[rival])
    return dict(obstacles)
