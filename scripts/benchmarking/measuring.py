"""Measuring a command's time and peak memory, on Linux, in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

# The pause between looks at a running command. Lower times it more finely, and takes more of the cores.
_POLL_SECONDS = 0.01
_KB_PER_GIB = 2**20


class RunFailed(Exception):
    """A command failed or took too long."""


@dataclass(frozen=True)
class Measurement:
    """What one run took. Only a run through QGIS knows its CPU seconds, and those of any Dask workers."""

    seconds: float
    peak_gib: float
    cpu_seconds: float = 0.0
    workers_cpu_seconds: float = 0.0

    def report(self) -> None:
        """Hand a process's measurement of itself to the `measure` that started it."""
        print(json.dumps(asdict(self)), flush=True)


def codec_options(threads: int) -> list[str]:
    """Return the creation options that give GDAL the codec of HyperRestore's Int16 outputs. 0 threads is all cores."""
    codec = "TILED=YES INTERLEAVE=BAND COMPRESS=DEFLATE ZLEVEL=1 PREDICTOR=2 BIGTIFF=YES"
    return [*codec.split(), f"NUM_THREADS={threads or 'ALL_CPUS'}"]


def codec_arguments(threads: int) -> list[str]:
    """Return `codec_options` as GDAL's programs take them."""
    return [word for option in codec_options(threads) for word in ("-co", option)]


def peak_gib(process_id: int) -> float:
    """Return the most memory that a process has held, or 0 once it has ended.

    This is VmHWM. `ru_maxrss` will not do, because a process inherits it from its parent.
    """
    with suppress(OSError):
        for line in Path(f"/proc/{process_id}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / _KB_PER_GIB
    return 0.0


def module_command(module: str, *arguments: object) -> list[str]:
    """Return the command that runs one of this package's modules."""
    return [sys.executable, "-m", f"{__package__}.{module}", *map(str, arguments)]


def qgis_command(algorithm: str, *runs: Mapping[str, object]) -> list[str]:
    """Return the command that runs an algorithm with each set of parameters, and measures the last run."""
    return module_command("in_qgis", algorithm, *(json.dumps(parameters, default=str) for parameters in runs))


def measure(
    command: Sequence[str], environment: Mapping[str, str] | None = None, timeout: float = float("inf")
) -> Measurement:
    """Run a command, and return the measurement that it reports or else that of the whole process."""
    variables = {**os.environ, **(environment or {})}
    scripts_folder = Path(__file__).resolve().parent.parent
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        peak = 0.0
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=variables, cwd=scripts_folder)
        try:
            while process.poll() is None:
                peak = max(peak, peak_gib(process.pid))
                if time.perf_counter() - start > timeout:
                    raise RunFailed(f"stopped after {timeout:g} s")
                time.sleep(_POLL_SECONDS)
        finally:
            process.kill()
            process.wait()
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            last_line = errors.read().strip().rpartition("\n")[2]
            raise RunFailed(f"failed with status {process.returncode}: {last_line}")
        reported = output.read().strip().rpartition("\n")[2]
    return Measurement(**json.loads(reported)) if reported else Measurement(seconds, peak)
