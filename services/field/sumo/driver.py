"""A driver whose train is a vehicle in SUMO."""

from bisect import bisect_right
from itertools import accumulate

from clearway.formats.layouts.sumo import LEAST_M, Piece
from clearway.infrastructure.course import Start
from clearway.traffic.booked.timetable import Train
from clearway.traffic.disturbances.draws import Draws
from clearway.traffic.running.state import TrainStatus
from clearway.traffic.scenario import Scenario

from ..train import motion
from ..train.driver import Driver
from ..train.unhindered_run import STEP_S
from .process import Sumo

FOR_EVER_S = 1e7
REACHED_M = 0.6
SHORT_M = 0.01
"""SUMO brakes to be exactly at a lower limit as a step ends, with the speed that it had before."""

ENTRY_MARGIN_MS = 1.0
"""SUMO brakes in whole steps, and refuses a stop that the train could only just make."""


class SumoDriver(Driver):
    """A driver that leaves the train's motion to SUMO.

    SUMO gets the blocks that are set, the point to stop at, and any advice. A train that turns
    round becomes a new vehicle. If `alone`, it has SUMO to itself and makes it step.
    """

    def __init__(
        self, scenario: Scenario, train: Train, draws: Draws, sumo: Sumo, alone: bool = False
    ) -> None:
        self._sumo, self._alone, self._vehicle = sumo, alone, ""
        self._exported, self._type = scenario.topology, sumo.layout.types[train.stock]
        super().__init__(scenario, train, draws)

    def advance(self, now_s: float, until_s: float) -> None:
        super().advance(now_s, until_s)
        if self.status is TrainStatus.FINISHED:
            self._remove()
        elif self.status is TrainStatus.RUNNING and not self._vehicle:
            self._insert(self.position_m)

    def _begin(self, start: Start) -> None:
        self._remove()
        super()._begin(start)
        self._pieces: list[Piece] = []
        self._laid, self._piece, self._cap_ms = -1, 0, -1.0
        self._stop_m: float | None = None

    def _move(self, stand_m: float, step_s: float, aim: motion.Aim | None) -> motion.Move:
        """Reads how SUMO moved the train on the last orders, and gives it the next ones."""
        if not self._vehicle:
            self.speed_ms = max(0.0, self.speed_ms - ENTRY_MARGIN_MS)
            self._insert(stand_m)
        if self._alone:
            self._sumo.step()
        seen, at_m, speed_ms = self._sumo.seen.get(self._vehicle), self.position_m, self.speed_ms
        if seen:
            self._piece, piece = seen.piece, self._pieces[seen.piece]
            at_m = max(
                at_m,
                self._starts_m[seen.piece] + seen.along_m * piece.length_m / piece.edge_m - SHORT_M,
            )
            speed_ms = seen.speed_ms
            if seen.stopped and self._stop_m is not None and abs(self._stop_m - at_m) < REACHED_M:
                at_m, speed_ms = self._stop_m, 0.0
            elif at_m == self.position_m:
                speed_ms = 0.0
        if len(self.course.blocks) != self._laid or stand_m != self._stop_m:
            self._lead(stand_m, bool(seen and seen.stopped))
        self._cap(at_m, speed_ms, stand_m, aim)
        braking_m = speed_ms**2 / (2 * self.train.stock.braking_ms2)
        curbed = (
            speed_ms < self.speed_ms and stand_m - at_m <= 1.1 * braking_m + speed_ms + REACHED_M
        )
        return motion.Move(at_m - self.position_m, speed_ms, step_s, curbed)

    def _lay(self) -> None:
        """Maps the train's blocks to SUMO's edges."""
        ways = [way for block in self.course.blocks for way in block.ways] or self.course.start.ways
        self._pieces, self._laid = list(self._sumo.layout.pieces(ways)), len(self.course.blocks)
        self._starts_m = list(accumulate((piece.length_m for piece in self._pieces), initial=0.0))

    def _place(self, at_m: float) -> tuple[str, float]:
        """The SUMO edge at this distance, and a position far enough along it for a stop."""
        index = min(max(0, bisect_right(self._starts_m, at_m - LEAST_M) - 1), len(self._pieces) - 1)
        piece = self._pieces[index]
        return piece.edge, min(piece.edge_m, max(at_m - self._starts_m[index], 0.0))

    def _insert(self, stand_m: float) -> None:
        self._lay()
        self._vehicle = name = self._sumo.new_vehicle(self.train.id)
        edge, along_m = self._place(self.position_m)
        edges = [piece.edge for piece in self._pieces]
        self._piece = edges.index(edge)
        self._sumo.call("route", "add", name, edges)
        self._sumo.call("vehicle", "add", name, name, self._type)
        self._sumo.call("vehicle", "moveTo", name, f"{edge}_0", along_m)
        self._sumo.call("vehicle", "setPreviousSpeed", name, self.speed_ms)
        self._set_stop(stand_m)

    def _lead(self, stand_m: float, stopped: bool) -> None:
        """Gives the vehicle its new stopping point, and its new route if that has changed."""
        if self._stop_m is not None and self._stop_m < self._starts_m[-1]:
            self._sumo.call(
                "vehicle",
                *(("resume", self._vehicle) if stopped else ("replaceStop", self._vehicle, 0, "")),
            )
        if len(self.course.blocks) != self._laid:
            self._lay()
            self._sumo.call(
                "vehicle",
                "setRoute",
                self._vehicle,
                [piece.edge for piece in self._pieces[self._piece :]],
            )
        self._set_stop(stand_m)

    def _set_stop(self, stand_m: float) -> None:
        self._stop_m = stand_m
        if stand_m < self._starts_m[-1]:
            edge, along_m = self._place(stand_m)
            along_m = max(along_m, LEAST_M)
            self._sumo.call(
                "vehicle",
                "setStop",
                self._vehicle,
                edge,
                along_m,
                0,
                FOR_EVER_S,
                0,
                max(0.0, along_m - REACHED_M / 2),
            )

    def _cap(self, at_m: float, speed_ms: float, stand_m: float, aim: motion.Aim | None) -> None:
        """Caps the speed for advice, and for what SUMO lacks: climbs and a dispatcher's limits."""
        stock, cap_ms, share = self.stock, -1.0, self.draws.speed_share
        differs = stock is not self.train.stock or self.course.topology is not self._exported
        if differs or self.course.gradient(at_m) > 0:
            cap_ms = motion.move(
                self.course, stock, at_m, speed_ms, float("inf"), STEP_S, aim, share
            ).speed_ms
        elif aim:
            cap_ms = motion.advised_ms(stock, speed_ms, self.course.gradient(at_m), STEP_S, aim)
        if cap_ms != self._cap_ms:
            self._cap_ms = cap_ms
            self._sumo.call("vehicle", "setSpeed", self._vehicle, cap_ms)

    def _remove(self) -> None:
        if self._vehicle:
            self._sumo.call("vehicle", "remove", self._vehicle)
            self._vehicle = ""
