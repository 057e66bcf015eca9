"""A scheduler: the train that is due first goes first, unless a swap with the next is cheaper."""

import math

from clearway import api


def first_due_s(train: api.Train) -> float:
    due_s = (delay.due_s for operation in train.graph.operations for delay in operation.delays)
    return min(due_s, default=math.inf)


def cost(plan: api.Plan | None) -> float:
    return math.inf if plan is None else plan.cost


def schedule(problem: api.Problem) -> api.Plan | None:
    order = sorted(range(len(problem.trains)), key=lambda n: first_due_s(problem.trains[n]))
    best = api.insert_trains(problem, order)
    for n in range(len(order) - 1):
        swapped = [*order[:n], order[n + 1], order[n], *order[n + 2 :]]
        plan = api.insert_trains(problem, swapped)
        if cost(plan) < cost(best):
            order, best = swapped, plan
    return best
