"""A user's own scheduler, kept from doing harm: timed, and its plan verified."""

import ctypes
import operator
import threading
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from itertools import islice

from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import Problem
from clearway.scheduling.verifier import InvalidPlanError, verify

Scheduler = Callable[[Problem], Plan | Iterable[Event] | None]
SchedulerSource = str | Scheduler | Callable[[], Scheduler]
"""The name of an entry point, `module:object` or `file.py:object`; a function, or a class."""

MAX_OVERRUNS = 3
"""After so many in a row, a scheduler is not asked again."""


class SchedulerError(Exception):
    """Says how a scheduler has failed."""


class _TimeIsUp(BaseException):
    """Raised inside a scheduler that has overrun."""


class SchedulerGuard:
    """Calls a scheduler in a thread of its own, which is given up if it takes too long."""

    def __init__(self, name: str, schedule: Scheduler, time_limit_s: float) -> None:
        self.name, self._schedule, self._limit_s = name, schedule, time_limit_s
        self._overruns = 0

    def plan(self, problem: Problem) -> Plan:
        """The scheduler's plan. Raises SchedulerError unless it gives a valid one in time."""
        name, limit_s = self.name, self._limit_s
        try:
            if self._overruns == MAX_OVERRUNS:
                raise SchedulerError(f"took over {limit_s:g} s again and again, and is left out")
            events = self._events(problem)
            return Plan(events, verify(problem, events).cost)
        except InvalidPlanError as error:
            raise SchedulerError(f"scheduler {name} returned a bad plan: {error}") from None
        except SchedulerError as error:
            raise SchedulerError(f"scheduler {name} {error}") from None

    def _events(self, problem: Problem) -> tuple[Event, ...]:
        answer: Future[tuple[Event, ...]] = Future()

        def ask() -> None:
            try:
                answer.set_result(as_events(self._schedule(problem), problem))
            except SchedulerError as error:
                answer.set_exception(error)
            except BaseException as error:
                file, line, *_ = traceback.extract_tb(error.__traceback__)[-1]
                told = f"raised {described(error)} ({file}, line {line})"
                answer.set_exception(SchedulerError(told))

        thread = threading.Thread(target=ask, name="scheduler", daemon=True)
        thread.start()
        thread.join(self._limit_s)
        if answer.done():
            self._overruns = 0
            return answer.result()
        # This ends a loop in Python. One in compiled code ends only when that returns.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_TimeIsUp)
        )
        self._overruns += 1
        raise SchedulerError(f"gave no plan within {self._limit_s:g} s")


def described(error: BaseException) -> str:
    """An exception's kind and message, on one line."""
    return " ".join("".join(traceback.format_exception_only(error)).split())[:300]


def as_events(answer: Plan | Iterable[Event] | None, problem: Problem) -> tuple[Event, ...]:
    """The events of what a scheduler has returned. Raises SchedulerError if it is no plan."""
    if answer is None:
        raise SchedulerError("found no plan")
    most = sum(len(train.graph.operations) for train in problem.trains)
    events = answer.events if isinstance(answer, Plan) else answer
    wanted = "and not a Plan or a list of events (train, operation, time_s) in whole numbers"
    if not isinstance(events, Iterable):
        raise SchedulerError(f"returned {repr(answer)[:60]}, {wanted}")
    found = []
    for event in islice(events, most + 1):
        try:
            found.append(Event(*map(operator.index, event)))
        except TypeError:
            raise SchedulerError(f"returned {repr(event)[:60]}, {wanted}") from None
    return tuple(found)
