"""A memetic algorithm: workers anneal fresh orders at first, and later those from crossover."""

from random import Random
from typing import NamedTuple

from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.annealing import MoveSettings
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.graph.search.population import SIZE, Individual, Population
from clearway.scheduling.graph.search.rounds import Annealer, CoolingSchedule, SpareThreads
from clearway.scheduling.graph.search.workspace import Order
from clearway.scheduling.plan import Method, WarmStart

HOT, WARM, VERY_HOT = 0.7, 0.3, 5.0
"""Initial temperatures: of a fresh run, one from a good order, and one from a rough warm start."""

LEAST_MOVES = 300
MOVES_PER_PAIR = 3
MOVES_PER_TRAIN = 30
"""The length of a fresh run: by pairs of trains, or by trains if few of them ever meet."""

FILLING_POPULATION, ONLY_CROSSOVER = 0.4, 0.7
"""The shares of the budget until which most runs are fresh, and from which none is."""

SHAKING = 0.97
MOVES_PER_SHAKEN = 12
"""On a long order, the share of runs that only rebuild and anneal one period of the best."""

SPOILT = 1.5
"""A child that costs so many times as much has kept nothing, so its parent is annealed instead."""

RECOMBINATIONS = 6
RECOMBINING = 0.02
"""The share of the budget that a run leaves for crossing its result with the best order."""

LARGE_MOVES = MoveSettings(most_trains=6, width=64, push_weight=(0.3, 6.0))


class InitialSolution(NamedTuple):
    """The first order. It was built from `warm_start`, and is `long` if it takes windows."""

    order: Order
    warm_start: WarmStart
    long: bool


class Worker:
    """One thread of the search, which adds annealed orders to the shared population."""

    def __init__(
        self,
        model: Model,
        incumbent: Incumbent,
        meter: BudgetMeter,
        population: Population,
        seed: int,
    ) -> None:
        self._meter, self._population, self._random = meter, population, Random(seed)
        self._annealer = Annealer(model, incumbent, meter, self._random)
        self._construction = ConstructionHeuristic(model, seed)
        self._incumbent, self._trains = incumbent, len(model.trains)

    def run(self, first: InitialSolution, until: float) -> None:
        """Makes runs of annealing until this share of the budget is spent."""
        while self._meter.spent < until:
            self.run_once(first, until)

    def run_once(
        self, first: InitialSolution, until: float, spare_threads: SpareThreads | None = None
    ) -> None:
        """Anneals one order, adds it to the population, and crosses it with the best."""
        population = self._population
        order, cooling = self._next_run(first, until)
        before = population.members[:1]
        member = self._annealer.member(self._annealer.cool(order, cooling, spare_threads))
        rivals = population.members[:1]
        population.add(member)
        # A shake that gained nothing has nothing to give; it changed one period only.
        if cooling.around is True or member.cost < before[0].cost:
            for best in rivals:
                self._recombine(best, member, until)

    def adopt(self, order: Order, method: Method) -> None:
        """Takes in an order that was found in another way."""
        self._population.add(self._annealer.member(order, method))

    def _next_run(self, first: InitialSolution, until: float) -> tuple[Order, CoolingSchedule]:
        """The order to anneal next, and how: fresh, a child, or the best with a period rebuilt."""
        population, random, spent = self._population, self._random, self._meter.spent
        per_train = MOVES_PER_TRAIN if first.long else MOVES_PER_PAIR * self._trains
        moves = max(LEAST_MOVES, self._trains * per_train)
        if not population.members:
            if first.warm_start.rough:
                return first.order, CoolingSchedule(VERY_HOT, until, moves / 2)
            return first.order, CoolingSchedule(
                WARM if first.warm_start.events else HOT, until, moves
            )
        if first.long and random.random() < SHAKING:
            best = population.members[0]
            events, out = population.destroy_period(best, self._incumbent.room(best.costs), random)
            cooling = CoolingSchedule(HOT, until, MOVES_PER_SHAKEN * int(out.sum()) + 1, around=out)
            return self._construction.repair_randomly(events, best.kept) or first.order, cooling
        cooling = CoolingSchedule(
            HOT, until - RECOMBINING if spent + 5 * RECOMBINING < until else until, moves
        )
        if random.random() < (0.6 if first.long else 0.25):
            cooling = cooling._replace(settings=LARGE_MOVES, reach=random.uniform(0, 0.8))
        filling = spent < FILLING_POPULATION and len(population.members) < SIZE
        if spent < ONLY_CROSSOVER and random.random() < (
            0.9 if filling and not first.long else 0.15
        ):
            varied = (
                self._construction.repair_randomly()
                if not first.long and random.random() < 0.7
                else None
            )
            return varied or first.order, cooling
        parents = population.parents(random)
        child = self._construction.repair(*population.crossover(*parents, random))
        if not child or child.size["cost"][0] > SPOILT * parents[0].cost:
            parent = population.members[0] if spent > ONLY_CROSSOVER else parents[0]
            child = self._construction.repair(parent.events, parent.kept)
        return child or first.order, cooling._replace(heat=WARM, moves=moves / 2)

    def _recombine(self, one: Individual, other: Individual, until: float) -> None:
        """Gives the better of two the periods in which the worse does better."""
        better, worse = sorted((one, other), key=lambda member: member.cost)
        for _ in range(RECOMBINATIONS):
            if self._meter.spent >= until or (better.costs <= worse.costs).all():
                break
            order = self._construction.repair(
                *self._population.crossover(better, worse, self._random)
            )
            if order and (child := self._annealer.member(order)).cost < better.cost:
                self._population.add(better := child)
