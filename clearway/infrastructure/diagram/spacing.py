"""A linear programme that places things on a line, with least gaps and pulls between them."""

from collections.abc import Hashable

from ortools.linear_solver import pywraplp


class Spacing:
    """Its constraints are differences, so the best positions are whole numbers."""

    def __init__(self) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._positions: dict[Hashable, pywraplp.Variable] = {}
        self._objective = self._solver.Objective()

    def after(self, first: Hashable, second: Hashable, gap: int, weight: float = 0) -> None:
        """Puts `second` at least `gap` after `first`, at a cost of `weight` for each step."""
        row = self._solver.Constraint(gap, self._solver.infinity())
        for thing, sign in ((first, -1), (second, 1)):
            if thing not in self._positions:
                self._positions[thing] = self._solver.NumVar(0, self._solver.infinity(), "")
            variable = self._positions[thing]
            row.SetCoefficient(variable, sign)
            self._objective.SetCoefficient(
                variable, self._objective.GetCoefficient(variable) + sign * weight
            )

    def together(self, one: Hashable, other: Hashable, weight: float, free: int = 0) -> None:
        """Makes each step between two things cost `weight`, beyond so many that are `free`."""
        for first, second in ((one, other), (other, one)):
            beyond = object()
            self.after(first, beyond, 0, weight)
            self.after(second, beyond, -free)

    def solve(self) -> dict[Hashable, int]:
        if self._solver.Solve() != pywraplp.Solver.OPTIMAL:
            raise RuntimeError("the diagram's spacing has no solution")
        return {thing: round(at.solution_value()) for thing, at in self._positions.items()}
