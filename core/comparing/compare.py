"""Ranking methods on a scene: degrade an excerpt, restore it in each way, and score against the original."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import Cancelled, HyperRestoreError, InputError
from ..quality.metrics import Scoring, score_pair
from ..quality.pair import Pair
from ..raster import views
from ..raster.opening import Path
from ..raster.raster import Raster
from ..raster.stacking import selected
from ..reports.entry import LISTED_SCORES, Entry
from ..reports.excerpt import Excerpt, Point
from ..reports.page import Page
from ..reports.report import Report, without_messages
from ..reports.scores import score_sections
from ..table import Table
from ..tiling.restoring import restore_in_memory
from ..tiling.run import Run
from ..tiling.scene import Scene
from ..window import Window
from .comparison import Comparison, MethodFactory
from .verdicts import pair_verdict, ranking_verdict

# Each method first runs on this corner, so that compiling its kernels is not timed.
_WARM_UP_WINDOW = Window(0, 0, 16, 16)
# That run takes at most this many bands, which need the same kernels as any greater number.
_WARM_UP_BANDS = 64

# The window must keep this many pixels a side when it is shrunk.
_MIN_COARSE_SIDE = 2

# A denoiser must beat the first of these rows, and an enlarger the second.
_NOISY_INPUT = "Noisy input"
_BICUBIC = "Bicubic"

# The report on one pair of rasters shows at most this many pixels a side. Higher shows more ground, in less detail.
_PAIR_REPORT_SIDE = 192

# The progress bar stands at these fractions after each step of a comparison.
_PROGRESS_AFTER_DEGRADING = 0.02
_PROGRESS_AFTER_SCORING_INPUT = 0.05

# Restoring takes this share of one method's progress, and scoring takes the rest.
_RESTORING_PROGRESS_SHARE = 0.8


def _without_cluster(run: Run) -> Run:
    """Return `run` on this computer alone, where an excerpt is done sooner than it could be sent away."""
    return replace(run, scheduler=None)


def _scored_entry(
    label: str, result: Raster, original: Raster, scale: int, run: Run, seconds: float | None = None
) -> Entry:
    """Score `result`, which was enlarged `scale` times, against `original`."""
    scores = score_pair(Pair.of(result, original), Scoring(ratio=scale), run)
    return Entry(label, result.read(result.extent, result.data_bands), scores, seconds)


def _evaluate_method(
    label: str, make_method: MethodFactory, degraded: Raster, original: Raster, comparison: Comparison, run: Run
) -> Entry:
    """Time and score one method. If it fails, the entry gives the reason, so that the other methods can go on."""
    try:
        # A method may refuse so small a scene, and then goes without the warm-up.
        with suppress(InputError):
            first_bands = selected(degraded, degraded.data_bands[:_WARM_UP_BANDS])
            corner = views.cropped(first_bands, _WARM_UP_WINDOW & degraded.extent)
            restore_in_memory(make_method(), corner, run.part(0, 0))
        start = time.perf_counter()
        result = restore_in_memory(make_method(), degraded, run.part(0, _RESTORING_PROGRESS_SHARE)).as_raster(label)
        seconds = time.perf_counter() - start
        scoring_run = run.part(_RESTORING_PROGRESS_SHARE, 1)
        entry = _scored_entry(label, result, original, comparison.degradation.scale, scoring_run, seconds)
        return replace(entry, note=comparison.note_on(make_method()))
    except Cancelled:
        raise
    except HyperRestoreError as error:
        return Entry(label, failure=str(error))
    except Exception as error:
        return Entry(label, failure=f"It failed: {error!r}")


def _ranking_score(entry: Entry) -> float:
    """Return the entry's MPSNR, or minus infinity if it has none, so that failures rank last."""
    mpsnr = entry.score("MPSNR")
    return -math.inf if math.isnan(mpsnr) else mpsnr


def _rank_methods(original: Raster, comparison: Comparison, run: Run) -> list[Entry]:
    """Degrade `original`, restore it by each chosen method, and return the entries, best first."""
    scale = comparison.degradation.scale
    silent_run = without_messages(run)
    degrading_run = silent_run.part(0, _PROGRESS_AFTER_DEGRADING)
    degraded = restore_in_memory(comparison.degradation, original, degrading_run).as_raster(original.name)

    entries = []
    if scale == 1:
        scoring_run = silent_run.part(_PROGRESS_AFTER_DEGRADING, _PROGRESS_AFTER_SCORING_INPUT)
        entries.append(_scored_entry(_NOISY_INPUT, degraded, original, scale, scoring_run))

    methods = comparison.chosen_methods()
    all_methods_run = silent_run.part(_PROGRESS_AFTER_SCORING_INPUT, 1)
    for index, (label, make_method) in enumerate(methods.items()):
        method_run = all_methods_run.part(index / len(methods), (index + 1) / len(methods))
        entry = _evaluate_method(label, make_method, degraded, original, comparison, method_run)
        outcome = entry.failure or f"{entry.score('MPSNR'):.2f} dB in {entry.seconds:.2f} s"
        run.progress.log(f"{entry.title}: {outcome}")
        entries.append(entry)
    return sorted(entries, key=_ranking_score, reverse=True)


def _ranking_table(entries: Sequence[Entry]) -> Table:
    """Return a row for each of the ranked `entries`, with the best MPSNR as the summary."""
    columns: dict[str, list[Any]] = {"method": [entry.label for entry in entries]}
    for name in LISTED_SCORES:
        columns[name.lower()] = [entry.score(name) for entry in entries]
    columns["seconds"] = [entry.seconds for entry in entries]
    columns["note"] = [entry.failure or entry.note for entry in entries]
    return Table(columns, {"BEST_MPSNR": entries[0].score("MPSNR")})


def _choose_excerpt(scene: Scene, comparison: Comparison) -> Excerpt:
    """Choose the window to compare on, or refuse a scene that has no room for one."""
    scene.require_signal()
    scale = comparison.degradation.scale
    if min(comparison.side, *scene.extent.shape) < _MIN_COARSE_SIDE * scale:
        raise InputError(f"{scene.raster.name} is too small to compare methods on.")
    return Excerpt.choose(scene, comparison.side, comparison.points, scale)


def _ranking_page(excerpt: Excerpt, original: Raster, entries: Sequence[Entry], comparison: Comparison) -> Page:
    """Return the page for the ranked `entries`."""
    baseline = _NOISY_INPUT if comparison.degradation.scale == 1 else _BICUBIC
    scope = (
        f"Compared on {excerpt.describe()}. The scene was {comparison.describe()}, restored by each method "
        f"with its defaults, and scored against the original. {excerpt.shown_bands.describe_unit()}"
    )
    original_cube = original.read(original.extent, original.data_bands)
    sections = score_sections(excerpt, original_cube, entries, len(comparison.points), baseline)
    return Page(f"Methods compared on {excerpt.source.name}", scope, ranking_verdict(entries, baseline), sections)


def compare_on(source: Raster, comparison: Comparison, report_path: Path | None, run: Run) -> Table:
    """Compare methods on an excerpt of `source`, for a table with a row for each, best first.

    If `report_path` is given, it receives an HTML page.
    """
    report = Report(report_path, source, run) if report_path else None
    run = _without_cluster(report.run if report else run)
    with run.active(source):
        excerpt = _choose_excerpt(Scene.open(source, run), comparison)
        run.progress.log(f"Comparing on {excerpt.describe()}.")
        original = excerpt.in_memory()
        entries = _rank_methods(original, comparison, run)
    run.progress.report(1)
    if report:
        report.write(lambda _run: _ranking_page(excerpt, original, entries, comparison))
    return _ranking_table(entries)


def _bands_to_show(scene: Scene, reference: Raster, scores: Table) -> tuple[int, ...]:
    """Return the reference's bands that were scored and hold a signal, or all scored ones if none does."""
    scored = [band for band, pixel_count in zip(reference.data_bands, scores.columns["pixels"]) if pixel_count]
    with_signal = [band for band in scene.band_indices if band in scored]
    return tuple(with_signal or sorted(scored))


def pair_page(pair: Pair, scores: Table, points: Sequence[Point], run: Run) -> Page:
    """Return the page for one raster and its reference.

    `scores` are those of the whole scene, while the pictures show an excerpt around `points`.
    """
    reference = views.cropped(pair.reference, pair.image.extent)
    scene = Scene.open(reference, without_messages(run))
    reference_bands = _bands_to_show(scene, reference, scores)
    excerpt = Excerpt.choose(replace(scene, band_indices=reference_bands), _PAIR_REPORT_SIDE, points)

    image_band_of = dict(zip(pair.reference_bands, pair.image_bands))
    image_cube = pair.image.read(excerpt.window, [image_band_of[band] for band in reference_bands])
    reference_cube = reference.read(excerpt.window, reference_bands)

    entry = Entry("Scored raster", image_cube, scores)
    scope = (
        f"The scores are of the whole scene. The pictures and spectra show {excerpt.describe()}. "
        f"{excerpt.shown_bands.describe_unit()}"
    )
    verdict = pair_verdict(entry, excerpt, image_cube, reference_cube)
    sections = score_sections(excerpt, reference_cube, [entry], len(points))
    return Page(f"{pair.image.name} against {pair.reference.name}", scope, verdict, sections)
