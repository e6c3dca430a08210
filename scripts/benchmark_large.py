"""Measures time and peak memory on whole scenes, beside GDAL with the same codec and threads. It needs Linux.

Every run has a process of its own. Ours go through QGIS, after a warm-up on a small scene that is not timed.
The tables are printed as Markdown, row by row.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

import checkout  # noqa: F401
from benchmarking.bench import CASES, MNF_COMPONENTS, Bench
from benchmarking.measuring import Measurement, RunFailed
from benchmarking.scenes import add_detector_stripes, guide_of, with_band_count
from hyperrestore import core
from make_sample import synthetic_cube

# The long scene has this many times the rows of the short one, and these are the limits on what that costs.
_GROWTH = 10
_MAX_TIME_GROWTH = 11
_MAX_MEMORY_GROWTH = 1.15
_MAX_PEAK_GIB = 2

_LAYOUTS = {
    "pixel-interleaved strips": "-of GTiff -co INTERLEAVE=PIXEL",
    "LZW pixel-interleaved strips": "-of GTiff -co INTERLEAVE=PIXEL -co COMPRESS=LZW",
    "compressed tiles": "-of GTiff -co TILED=YES -co INTERLEAVE=BAND -co COMPRESS=DEFLATE -co ZLEVEL=1",
    "a cloud-optimised GeoTIFF": "-of COG -co COMPRESS=DEFLATE -co LEVEL=1 -co OVERVIEWS=NONE",
    "ENVI BIL": "-of ENVI -co INTERLEAVE=BIL",
}
# These run on Dask, unless others are chosen.
_DASK_ALGORITHMS = ("denoise", "superresolve")


def print_head(*titles: str) -> None:
    """Begin a table."""
    print(f"\n| {' | '.join(titles)} |\n|{' --- |' * len(titles)}", flush=True)


@contextmanager
def row(label: str) -> Iterator[list[str]]:
    """Yield a list for a row's cells and print it, with the cause if a run fails, so that the other runs go on."""
    cells: list[str] = []
    try:
        yield cells
    except RunFailed as failure:
        cells.append(str(failure))
    print(f"| {' | '.join([label, *cells])} |", flush=True)


def label_of(name: str) -> str:
    """Return what the tables call an algorithm."""
    return f"`{name}`{CASES[name].note}"


def judged(value: float, limit: float | None) -> str:
    """Format a figure, in bold if it is over its limit."""
    return f"**{value:.2f}**" if limit and value > limit else f"{value:.2f}"


def times(bench: Bench, names: Sequence[str], options: argparse.Namespace) -> None:
    """Print each algorithm's time as a multiple of its baseline's, with other programs that do the same job."""
    rows, columns = options.size
    print_head(f"{rows} × {columns} × {bench.crop.shape[2]}", "Seconds", "Ratio", "To", "Limit", "Peak GiB")
    with bench.scene(rows, columns) as scene:

        def cells_of(run: Measurement, seconds: float, enlarges: bool, limit: float | None = None) -> list[str]:
            ratio = [judged(run.seconds / seconds, limit), "cubic" if enlarges else "copy", f"{limit or ''}"]
            return [f"{run.seconds:.1f}", *ratio, f"{run.peak_gib:.2f}"]

        @cache
        def baseline_seconds(enlarges: bool) -> float:
            with row(f"`gdal_translate`, {'cubic ×2' if enlarges else 'copy'}") as cells:
                run = bench.translate(scene, enlarges=enlarges)
                cells += cells_of(run, run.seconds, enlarges)
                return run.seconds
            return float("nan")

        rivals = {
            "classicdenoise": ("Spectral Python, MNF", bench.spectral_mnf),
            "sharpen": ("`gdal_pansharpen`", bench.pansharpen),
        }
        for name in sorted(names or CASES, key=lambda name: CASES[name].enlarges):
            case = CASES[name]
            seconds = baseline_seconds(case.enlarges)
            with row(label_of(name)) as cells:
                cells += cells_of(bench.algorithm(name, scene), seconds, case.enlarges, case.limit)
            if name in rivals:
                label, measure_rival = rivals[name]
                with row(label) as cells:
                    cells += cells_of(measure_rival(scene), seconds, case.enlarges)
    print(
        f"\nAll write Int16 with the same codec and threads. Both MNFs keep {MNF_COMPONENTS} components, and Spectral "
        "Python holds\nthe whole cube in memory. `sharpen` and `gdal_pansharpen` get the same one-band guide of half "
        "the pixel size.\n`sharpen` estimates the shift, the blur and the gains. `gdal_pansharpen` is told which "
        "bands the guide covers,\nand applies its weighted Brovey transform after cubic resampling, ignoring nodata."
    )


def layouts(bench: Bench, names: Sequence[str], options: argparse.Namespace) -> None:
    """Print the time of `denoise`, or of the chosen algorithms, from each way of storing the scene and with stripes."""

    def print_rows(source: Path, description: str) -> None:
        for name in names or ["denoise"]:
            with row(f"{label_of(name)} {description}") as cells:
                run = bench.algorithm(name, source)
                cells += [f"{run.seconds:.1f}", f"{run.peak_gib:.2f}"]

    print_head("Input", "Seconds", "Peak GiB")
    with bench.scene(*options.size) as scene:
        print_rows(scene, "from the scene as it is")
        for label, creation in _LAYOUTS.items():
            with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
                stored = Path(folder, "layout.img")
                subprocess.run(["gdal_translate", "-q", *creation.split(), scene, stored], check=True)
                guide_of(stored).symlink_to(guide_of(scene))
                print_rows(stored, f"from {label}")
        add_detector_stripes(scene)
        print_rows(scene, "with detector stripes in every band")


def growth(bench: Bench, names: Sequence[str], options: argparse.Namespace) -> None:
    """Print how each algorithm's time and memory grow with ten times the rows."""
    rows, columns = options.short_size
    print_head(
        f"{columns} columns × {bench.crop.shape[2]} bands",
        f"Seconds, {rows:,} rows",
        f"Seconds, {_GROWTH * rows:,} rows",
        f"Ratio (limit {_MAX_TIME_GROWTH})",
        f"Peak GiB, {rows:,} rows",
        f"Peak GiB, {_GROWTH * rows:,} rows (limit {_MAX_PEAK_GIB})",
        f"Ratio (limit {_MAX_MEMORY_GROWTH})",
    )
    with bench.scene(rows, columns) as short_scene, bench.scene(_GROWTH * rows, columns) as long_scene:
        for name in names or CASES:
            with row(label_of(name)) as cells:
                short = bench.algorithm(name, short_scene)
                long = bench.algorithm(name, long_scene)
                cells += [f"{short.seconds:.1f}", f"{long.seconds:.1f}"]
                cells += [judged(long.seconds / short.seconds, _MAX_TIME_GROWTH)]
                cells += [f"{short.peak_gib:.2f}", judged(long.peak_gib, _MAX_PEAK_GIB)]
                cells += [judged(long.peak_gib / short.peak_gib, _MAX_MEMORY_GROWTH)]


def deep(bench: Bench, names: Sequence[str], options: argparse.Namespace) -> None:
    """Print each algorithm's time on a cube of few pixels and very many bands."""
    rows, columns, band_count = options.deep_size
    print_head(f"{rows} × {columns} × {band_count}", "Seconds", "Peak GiB")
    with bench.scene(rows, columns, with_band_count(bench.crop[:rows, :columns], band_count)) as scene:
        for name in names or CASES:
            with row(label_of(name)) as cells:
                run = bench.algorithm(name, scene)
                cells += [f"{run.seconds:.1f}", judged(run.peak_gib, _MAX_PEAK_GIB)]


def dask(bench: Bench, names: Sequence[str], options: argparse.Namespace) -> None:
    """Print the times on a local cluster of one worker and of two, each with one thread."""
    from distributed import LocalCluster

    print_head(
        "On Dask", "Seconds", "Speed against one worker", "Caller's CPU seconds", "Workers' CPU seconds", "Caller's GiB"
    )
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with bench.scene(*options.size) as scene:
        for name in names or _DASK_ALGORITHMS:
            one_worker_seconds = float("nan")
            for worker_count, workers in ((1, "one worker"), (2, "two workers")):
                cluster = LocalCluster(n_workers=worker_count, local_directory=str(bench.folder), **settings)
                with cluster, row(f"{label_of(name)}, {workers}") as cells:
                    run = bench.algorithm(name, scene, cluster.scheduler_address)
                    if worker_count == 1:
                        one_worker_seconds = run.seconds
                    cells += [f"{run.seconds:.1f}", f"{one_worker_seconds / run.seconds:.2f}"]
                    cells += [f"{run.cpu_seconds:.1f}", f"{run.workers_cpu_seconds:.1f}", f"{run.peak_gib:.2f}"]


SECTIONS = {section.__name__: section for section in (times, layouts, growth, deep, dask)}


def parse_options() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        choices=[*SECTIONS, *CASES],
        default=[],
        metavar="NAME",
        help=f"any sections ({', '.join(SECTIONS)}) and algorithms; algorithms alone mean the section 'times'",
    )
    add("--crop", type=Path, help="a reflectance raster to mirror, in place of a generated one")
    add("--size", type=int, nargs=2, default=[1200, 1200], help="rows and columns for times, layouts and dask")
    add("--short-size", type=int, nargs=2, default=[2000, 600], help="rows and columns of growth's shorter scene")
    add("--deep-size", type=int, nargs=3, default=[32, 32, 4096], help="rows, columns and bands for deep")
    add("--bands", type=int, help="interpolate the crop to this many bands")
    add("--threads", type=int, default=0, help="for us and for the other programs; 0 is one for each core")
    add("--timeout", type=float, default=float("inf"), help="the seconds after which a run is stopped")
    return parser.parse_args()


def main() -> None:
    """Print the chosen sections' tables."""
    options = parse_options()
    names = [name for name in options.only if name in CASES]
    sections = [name for name in options.only if name in SECTIONS] or (["times"] if names else list(SECTIONS))
    if options.crop:
        crop = core.read_cube(options.crop).values
    else:
        crop = synthetic_cube(128, 128, np.linspace(420, 2400, 224))
    if options.bands:
        crop = with_band_count(crop, options.bands)
    # The system's temporary folder may be in memory, and the long scene's results take over 10 GB.
    with tempfile.TemporaryDirectory(dir=os.environ.get("TMPDIR", "/var/tmp")) as folder:
        bench = Bench(Path(folder).absolute(), crop, options.threads, options.timeout)
        for section in sections:
            SECTIONS[section](bench, names, options)


if __name__ == "__main__":
    main()
