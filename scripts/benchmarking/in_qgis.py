"""Runs an algorithm through QGIS once for each set of parameters, given as JSON, and reports the last run."""

from __future__ import annotations

import json
import os
import sys
import time
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from headless import qgis

from .measuring import Measurement, peak_gib


class _Warnings(QgsProcessingFeedback):
    """Collects a run's warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def pushWarning(self, warning: str) -> None:
        """Keep a warning."""
        self.warnings.append(warning)


def _workers_cpu_seconds() -> float:
    """Return the CPU time that the workers of the run's Dask cluster have taken so far, or 0 without one."""
    address = os.environ.get("HYPERRESTORE_SCHEDULER")
    if not address:
        return 0.0
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        return float(sum(client.run(time.process_time).values()))


def _measure(algorithm: str, parameters: dict[str, Any]) -> Measurement:
    feedback = _Warnings()
    workers_start = _workers_cpu_seconds()
    start, cpu_start = time.perf_counter(), time.process_time()
    qgis().run(algorithm, feedback, **parameters)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    for warning in feedback.warnings:
        # A run that gave its cluster up succeeds, but its time is not the cluster's.
        if "Dask" in warning:
            raise QgsProcessingException(warning)
    return Measurement(seconds, peak_gib(os.getpid()), cpu_seconds, _workers_cpu_seconds() - workers_start)


def main(algorithm: str, *runs: str) -> None:
    """Report the last run, whose peak memory includes QGIS and the earlier runs."""
    host = qgis()
    try:
        measurements = [_measure(algorithm, json.loads(parameters)) for parameters in runs]
    except QgsProcessingException as error:
        print(error, file=sys.stderr)
        host.leave(1)
    measurements[-1].report()
    host.leave()


if __name__ == "__main__":
    main(*sys.argv[1:])
