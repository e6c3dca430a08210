"""Running the same tile jobs on `dask.distributed` workers, which read the inputs from shared storage."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from ..errors import ClusterError
from ..version import VERSION
from .blas import single_threaded_blas
from .progress import checkpoint

_PACKAGE = __name__.rsplit(".core.", 1)[0]
_CONNECT_SECONDS = 5
_WORKER_SECONDS = 10


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError("A Dask scheduler is set, but the Python package 'distributed' is not installed.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"The Dask scheduler at {address} cannot be reached: {error}") from None


def _wait_for_a_worker(client: Any, address: str) -> int:
    """The cluster's number of threads."""
    deadline = time.monotonic() + _WORKER_SECONDS
    while not (threads := sum(client.nthreads().values())):
        checkpoint()
        if time.monotonic() > deadline:
            raise ClusterError(f"The Dask scheduler at {address} has no workers.")
        time.sleep(0.2)
    return int(threads)


def check_workers(address: str, files: Sequence[str]) -> int:
    """Make sure that every worker has this release and sees `files`. Gives the number of threads."""

    # Nested, so that it travels whole to a worker that lacks the package.
    def probe(package: str, paths: Sequence[str]) -> tuple[str, list[int]]:
        import importlib
        import os

        try:
            importlib.import_module(f"{package}.core.api")
            version = importlib.import_module(f"{package}.core.version").VERSION
        except ImportError as error:
            return f"cannot import {package} ({error})", []
        return version, [os.path.getsize(path) if os.access(path, os.R_OK) else -1 for path in paths]

    local = [path for path in files if os.path.isfile(path)]
    with _client(address) as client:
        threads = _wait_for_a_worker(client, address)
        for worker, (version, sizes) in client.run(probe, _PACKAGE, local).items():
            if version != VERSION:
                problem = version if version.startswith("cannot") else f"has version {version}"
                raise ClusterError(
                    f"The Dask worker {worker} {problem}. Install HyperRestore {VERSION} on every worker."
                )
            for path, size in zip(local, sizes):
                if size != os.path.getsize(path):
                    raise ClusterError(
                        f"The Dask worker {worker} cannot read {path}. "
                        "It must be on storage that all share, under one path."
                    )
    return threads


def _same(job: Any) -> Any:
    return job


def _on_worker(job: Callable[[Any], Any], item: Any) -> Any:
    with single_threaded_blas():
        return job(item)


@contextmanager
def workers(address: str, job: Callable[[Any], Any]) -> Iterator[tuple[Callable[[Any], Future[Any]], int]]:
    """A way to submit items to `job`, and the cluster's number of threads. Leaving drops all that is not done."""
    with _client(address) as client:
        from distributed import KilledWorker

        # The job travels once. As a task, and not as scattered data, it outlives any worker.
        shared, executor = client.submit(_same, job, pure=False), client.get_executor(pure=False)
        try:
            yield (lambda item: executor.submit(_on_worker, shared, item)), _wait_for_a_worker(client, address)
        except KilledWorker:
            raise ClusterError(
                "Dask workers died again and again on one tile. Lower the memory budget, or give them more."
            ) from None
        except CancelledError:
            raise ClusterError(f"The connection to the Dask scheduler at {address} was lost.") from None
        finally:
            executor.shutdown(wait=False)
