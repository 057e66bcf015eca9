"""Many runs of one scenario, as `compare` and its sweeps make them, on several cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from structlog.contextvars import bound_contextvars

from clearway.compilation.workers import load_kernels
from clearway.errors import ServiceFailedError
from clearway.gc_tuning import relaxed_gc
from clearway.loading import load_scenario
from clearway.logs import configure_logs
from clearway.messaging.microservice import find_service
from clearway.results.comparison import run_folder
from clearway.results.summary import Summary
from clearway.runs.simulation import NEARLY_DONE, ProgressBar, run_once
from clearway.runs.spec import RunSpec
from clearway.traffic.scenario import Scenario

Run = tuple[RunSpec, Path | None]
"""A run, and the folder for its results."""

SHOW_EVERY_S = 0.5


@dataclass(frozen=True, slots=True)
class Batch:
    """Makes runs of a scenario. With several `jobs`, each is in a process that reads it anew.

    Runs on Kafka, which has an `address`, go by the clock, and so take turns.
    """

    scenario: Scenario
    address: str | None
    progress: ProgressBar
    jobs: int = 1

    def on_same_seeds(
        self, specs: dict[str, RunSpec], seeds: Sequence[int], out: Path | None
    ) -> dict[str, list[Summary]]:
        """The summaries of each contender, in the order of the seeds."""
        summaries = self.run(
            [
                (replace(spec, seed=seed), out and out / run_folder(name, seed))
                for seed in seeds
                for name, spec in specs.items()
            ]
        )
        return {name: summaries[number :: len(specs)] for number, name in enumerate(specs)}

    def run(self, runs: Sequence[Run]) -> list[Summary]:
        if self.address or min(self.jobs, len(runs)) == 1:
            return [run_once(s, self.scenario, self.address, out, self.progress) for s, out in runs]
        # Else each process would compile for itself.
        setup = runs[0][0].setup(False, self.scenario)
        load_kernels([k for name in setup.services for k in find_service(name).kernels(setup.loop)])
        others, context = multiprocessing.active_children(), multiprocessing.get_context("spawn")
        shares = context.RawArray("d", len(runs))
        with (
            ProcessPoolExecutor(self.jobs, context, _start_worker, (shares,)) as pool,
            self.progress(f"{len(runs)} runs") as show,
        ):
            try:
                tasks = [pool.submit(_run_apart, n, *run) for n, run in enumerate(runs)]
                running = set(tasks)
                while running:
                    ended, running = wait(running, SHOW_EVERY_S, FIRST_EXCEPTION)
                    for task in ended:
                        task.result()
                    share = min(sum(shares) / len(runs), NEARLY_DONE) if running else 1.0
                    show(share, f"{len(runs) - len(running)} done")
            except BrokenProcessPool:
                cause = "a run's process was ended from outside; if memory is short, try --jobs 1"
                raise ServiceFailedError(cause) from None
            finally:
                for process in set(multiprocessing.active_children()) - set(others):
                    process.terminate()
        return [task.result() for task in tasks]


_scenario = cache(load_scenario)
_shares: MutableSequence[float] = []
"""In a worker, how far each run has come. The parent reads it from shared memory."""


def _start_worker(shares: MutableSequence[float]) -> None:
    global _shares
    _shares = shares
    configure_logs()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _shared_progress(number: int, _title: str) -> Iterator[Callable[[float, str], None]]:
    def show(done: float, _remark: str) -> None:
        _shares[number] = done

    yield show


def _run_apart(number: int, spec: RunSpec, out: Path | None) -> Summary:
    with relaxed_gc(), bound_contextvars(dispatcher=spec.dispatcher.value, seed=spec.seed):
        return run_once(spec, _scenario(spec.source), None, out, partial(_shared_progress, number))
