"""What a run may use, and running its jobs on threads."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..compiled import announcing_compilation
from ..errors import require_between, require_whole
from ..raster.archive import extracted
from ..raster.staging import OnDisk
from ..window import Window
from . import cluster
from .blas import single_threaded_blas
from .plan import Plan
from .progress import Progress, checkpoint, watching

Item = TypeVar("Item")
Result = TypeVar("Result")
Submit = Callable[[Any], "Future[Any]"]

# The pause between looks for a cancel while jobs run. Lower stops sooner, and calls the host more often.
_POLL_SECONDS = 0.1
# More threads than this are refused as a mistake.
_MAX_THREADS = 1024
# A smaller memory budget than this, in MB, is refused as a mistake.
_MIN_MEMORY_MB = 16
# The tiles submitted for each thread of a cluster. Higher hides more of the network's delay, and takes more memory.
_TILES_PER_CLUSTER_THREAD = 2


@dataclass(frozen=True)
class Run:
    """The threads, memory and reporting of one run.

    Parameters
    ----------
    progress : Progress, optional
        Receives the progress and the messages, and can cancel the run.
    threads : int, default 0
        How many tiles are restored at once. 0 means one for each core.
    memory_mb : float, default 1024
        The budget, in MB, for the tiles in flight and GDAL's share of them.
    tile_size : int, optional
        A fixed side for the output's tiles, in pixels, in place of one planned for the budget.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then restore the tiles.
    """

    progress: Progress = field(default_factory=Progress)
    threads: int = 0
    memory_mb: float = 1024
    tile_size: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_whole("The number of threads", self.threads, 0, _MAX_THREADS)
        require_between("The memory budget in MB", self.memory_mb, _MIN_MEMORY_MB)
        if self.tile_size is not None:
            require_whole("The tile size", self.tile_size, 1)

    @property
    def workers(self) -> int:
        """The number of threads: as many as were asked for, or else one for each core that the process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or cores or 1

    def part(self, start: float, end: float) -> Run:
        """Return this run for a step that takes its progress from `start` to `end`."""
        return replace(self, progress=self.progress.part(start, end))

    @contextmanager
    def active(self, *inputs: OnDisk) -> Iterator[None]:
        """Enclose a whole run that reads `inputs`.

        Inside the block, checkpoints see a cancel, BLAS leaves the cores to the run's threads, any cluster is
        connected and checked, and large members of archives are read from temporary copies.
        """
        with watching(self.progress.is_cancelled), single_threaded_blas(), announcing_compilation(self.progress.log):
            checkpoint()
            files = [path for item in inputs for path in item.files]
            with self.connected(files), extracted(files, self.progress.log, checkpoint):
                yield

    @contextmanager
    def connected(self, files: Sequence[str] = ()) -> Iterator[None]:
        """Enclose work that shares one connection to the cluster, if there is one, whose workers must see `files`."""
        if not self.scheduler:
            yield
            return
        with watching(self.progress.is_cancelled), cluster.connected(self.scheduler, self.progress) as dask:
            dask.require_readable(files)
            yield

    def map(
        self, job: Callable[[Item], Result], items: Sequence[Item], workers: int | None = None
    ) -> Generator[Result, None, None]:
        """Yield `job` of each item, in order, from this process's threads, and report the progress."""
        thread_count = workers or self.workers
        with _thread_pool(job, thread_count) as submit:
            # One more item than threads is submitted, so that a thread that finishes finds work.
            yield from self._results_in_order(submit, items, thread_count + 1, _ends_soon)

    def map_tiles(self, job: Callable[[Window], Result], plan: Plan) -> Generator[Result, None, None]:
        """Yield `job` of each window, in order. It runs on the cluster if there is one, so it must be serialisable.

        This process's threads do whatever a failing cluster leaves undone.
        """
        done_count = 0
        if self.scheduler and (dask := cluster.usable()):
            max_pending = min(_TILES_PER_CLUSTER_THREAD * dask.thread_count, plan.max_waiting)
            with dask.workers(job) as submit:
                for result in self._results_in_order(submit, plan.windows, max_pending, dask.ends_soon):
                    yield result
                    done_count += 1
        if remaining := plan.windows[done_count:]:
            yield from self.part(done_count / len(plan.windows), 1).map(job, remaining, plan.workers)

    def _results_in_order(
        self, submit: Submit, items: Sequence[Any], max_pending: int, ends_soon: Callable[[Future[Any]], bool]
    ) -> Iterator[Any]:
        """Yield each item's result, with at most `max_pending` items submitted so that results cannot pile up."""
        unsubmitted = deque(items)
        pending: deque[Future[Any]] = deque()

        def fill_queue() -> None:
            while unsubmitted and len(pending) < max_pending:
                pending.append(submit(unsubmitted.popleft()))

        fill_queue()
        for done_count in range(len(items)):
            while not ends_soon(pending[0]):
                self.progress.report(done_count / len(items))
            yield pending.popleft().result()
            fill_queue()
            self.progress.report((done_count + 1) / len(items))

    def each(self, step: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return `step` of each item, from this process's threads.

        This serves learning, which works on what is in memory. All items are submitted at once, and no progress
        is reported.
        """
        with _thread_pool(step, self.workers) as submit:
            futures = [submit(item) for item in items]
            while wait(futures, _POLL_SECONDS).not_done:
                self.progress.stop_if_cancelled()
            return [future.result() for future in futures]


def _ends_soon(future: Future[Any]) -> bool:
    """Wait briefly for a job, and tell whether it has finished."""
    return bool(wait([future], _POLL_SECONDS).done)


@contextmanager
def _thread_pool(job: Callable[[Any], Any], thread_count: int) -> Iterator[Submit]:
    """Yield a function that submits an item to `job`. Leaving the block stops each job at its next checkpoint."""
    stop = threading.Event()

    def cancellable_job(item: Any) -> Any:
        with watching(stop.is_set):
            checkpoint()
            return job(item)

    with single_threaded_blas(), ThreadPoolExecutor(thread_count, "hyperrestore") as pool:
        try:
            yield lambda item: pool.submit(cancellable_job, item)
        finally:
            stop.set()
