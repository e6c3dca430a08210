"""Running the same tile jobs on `dask.distributed` workers, which read the inputs from shared storage.

A cluster that is unfit when a run starts is an error. One that fails later is given up with a warning, and the
caller's own threads do the rest.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from ..errors import ClusterError, HyperRestoreError
from ..version import VERSION
from . import cluster_watch
from .blas import single_threaded_blas
from .cluster_watch import Watch, in_background
from .progress import Progress, checkpoint

_PACKAGE = __name__.rsplit(".core.", 1)[0]

# How long to wait for the scheduler. Higher suits a slow network, and reports a wrong address later.
_CONNECT_SECONDS = 5
# How long to wait for the scheduler to drop work or to part. Higher delays a run whose scheduler is frozen.
_PARTING_SECONDS = 1
# The pause between looks for an answer or a first worker. Lower notices a cancel sooner, and asks more often.
_POLL_SECONDS = 0.1

_current: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


class _ClusterFailure(ClusterError):
    """The cluster failed at work that the caller could do itself."""


class Cluster:
    """A run's connection to a Dask scheduler.

    Attributes
    ----------
    thread_count
        The number of the workers' threads when the run began.
    is_given_up
        Whether the cluster has failed, and gets no more work in this run.
    """

    def __init__(self, address: str, progress: Progress) -> None:
        self.address = address
        self.thread_count = 0
        self.is_given_up = False
        self._progress = progress
        self._client = _connect(address)
        self._watch = Watch(self._client)

    def close(self) -> None:
        """Part from the scheduler, which then drops all of this run's work."""
        self._watch.stop()
        wait([in_background(self._client.close)], _PARTING_SECONDS)

    def wait_for_a_worker(self) -> None:
        """Count the workers' threads, and refuse a cluster that stays without any."""
        seconds = cluster_watch.SILENCE_SECONDS
        deadline = time.monotonic() + seconds
        self._count_threads()
        if not self.thread_count:
            self._progress.log(f"Waiting up to {seconds} s for a worker to join the Dask scheduler at {self.address}.")
        while not self.thread_count:
            checkpoint()
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The Dask scheduler at {self.address} has no workers. Start one, or clear the scheduler's address."
                )
            time.sleep(_POLL_SECONDS)
            self._count_threads()

    def _count_threads(self) -> None:
        self.thread_count = sum(self._answer(self._client.nthreads).values())

    def require_release(self) -> None:
        """Refuse a cluster in which a worker lacks this release of the package."""

        # A nested function is sent with its code, so it also runs on a worker that lacks the package.
        def problem_with(package: str, expected_version: str) -> str:
            import importlib

            try:
                importlib.import_module(f"{package}.core.api")
                version = importlib.import_module(f"{package}.core.version").VERSION
            except Exception as error:
                return f"cannot import {package} ({error})"
            return "" if version == expected_version else f"has version {version}"

        for worker, problem in self._on_every_worker(problem_with, _PACKAGE, VERSION).items():
            if problem:
                raise ClusterError(
                    f"The Dask worker {worker} {problem}. Install HyperRestore {VERSION} on every worker."
                )

    def require_readable(self, files: Sequence[str]) -> None:
        """Refuse files that a worker does not see as the caller does."""
        local_files = [path for path in files if os.path.isfile(path)]
        if self.is_given_up or not local_files:
            return
        with self._giving_up_on_failure():
            for worker, sizes in self._on_every_worker(_readable_sizes, local_files).items():
                for path, size in zip(local_files, sizes):
                    if size != os.path.getsize(path):
                        raise ClusterError(
                            f"The Dask worker {worker} cannot read {path}. "
                            "It must be on storage that all share, under one path."
                        )

    @contextmanager
    def workers(self, job: Callable[[Any], Any]) -> Iterator[Callable[[Any], Future[Any]]]:
        """Yield a function that submits an item to `job`. Wait for its futures with `ends_soon`.

        Leaving the block drops all work that is not done. If the cluster fails, the block ends early with no error.
        """
        executor = self._client.get_executor(pure=False)
        shared_job = None

        def submit(item: Any) -> Future[Any]:
            nonlocal shared_job
            try:
                if shared_job is None:
                    # The job is sent once. As a task, and not as scattered data, it outlives any worker.
                    shared_job = self._client.submit(_identity, job, pure=False)
                return executor.submit(_run_on_worker, shared_job, item)
            except Exception as error:
                raise self._failure_from(error) from None

        self._watch.reset()
        try:
            with self._giving_up_on_failure():
                yield submit
        finally:
            wait([in_background(partial(executor.shutdown, wait=False))], _PARTING_SECONDS)

    def ends_soon(self, future: Future[Any]) -> bool:
        """Wait briefly for work on the cluster, and tell whether it has ended. Raise if the cluster failed."""
        wait([future], _POLL_SECONDS)
        if future.cancelled():
            raise self._failure("has gone away, or has dropped the work")
        if not future.done():
            if self._client.status != "running":
                raise self._failure("has gone away")
            if problem := self._watch.problem():
                raise self._failure(problem)
            return False
        error = future.exception()
        # The package's own errors, such as that of a damaged input, would be the same on the caller.
        if error and not isinstance(error, HyperRestoreError):
            raise self._failure_from(error)
        return True

    def _on_every_worker(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Return the function's result by the address of each worker, without those that die meanwhile."""
        return dict(self._answer(partial(self._client.run, function, *arguments, on_error="ignore")))

    def _answer(self, call: Callable[[], Any]) -> Any:
        """Return the result of one of the client's calls, for which it waits only as long as the cluster lives."""
        self._watch.reset()
        future = in_background(call)
        while not self.ends_soon(future):
            checkpoint()
        return future.result()

    def _failure(self, problem: str) -> _ClusterFailure:
        return _ClusterFailure(f"The Dask scheduler at {self.address} {problem}.")

    def _failure_from(self, error: BaseException) -> _ClusterFailure:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return self._failure("lost one worker after another on the same tile, perhaps for want of memory")
        if self._client.status != "running":
            return self._failure("has gone away")
        return self._failure(f"could not have the work done ({type(error).__name__}: {error})")

    @contextmanager
    def _giving_up_on_failure(self) -> Iterator[None]:
        try:
            yield
        except _ClusterFailure as failure:
            self.is_given_up = True
            self._progress.warn(f"{failure} The remaining tiles run on this computer.")


@contextmanager
def connected(address: str, progress: Progress) -> Iterator[Cluster]:
    """Yield the checked cluster at `address`. A block within another, such as a folder's scene, shares its cluster."""
    enclosing = _current.get()
    if enclosing and enclosing.address == address:
        yield enclosing
        return
    cluster = Cluster(address, progress)
    token = _current.set(cluster)
    try:
        cluster.wait_for_a_worker()
        cluster.require_release()
        progress.log(f"Tiles run on the Dask cluster at {address}, with {cluster.thread_count} threads.")
        yield cluster
    finally:
        _current.reset(token)
        cluster.close()


def usable() -> Cluster | None:
    """Return the cluster that this thread is `connected` to, unless it has been given up."""
    cluster = _current.get()
    return cluster if cluster and not cluster.is_given_up else None


def _connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError("A Dask scheduler is set, but the Python package 'distributed' is not installed.") from None
    connecting = in_background(partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False))
    # Dask's own timeout covers only the first of the exchanges with the scheduler.
    deadline = time.monotonic() + 2 * _CONNECT_SECONDS
    while not wait([connecting], _POLL_SECONDS).done:
        checkpoint()
        if time.monotonic() > deadline:
            raise ClusterError(f"The Dask scheduler at {address} cannot be reached: it does not answer.")
    if error := connecting.exception():
        raise ClusterError(f"The Dask scheduler at {address} cannot be reached: {error}")
    return connecting.result()


def _readable_sizes(paths: Sequence[str]) -> list[int | None]:
    """Return the size of each file, or None for one that this process cannot read."""
    return [os.path.getsize(path) if os.access(path, os.R_OK) else None for path in paths]


def _identity(job: Any) -> Any:
    return job


def _run_on_worker(job: Callable[[Any], Any], item: Any) -> Any:
    with single_threaded_blas():
        return job(item)
