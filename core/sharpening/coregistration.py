"""Co-registration: finding how the cube must move to match its guide, from a bounded number of patches.

A wide search places the cube to about a pixel. Rounds of least-squares matching then refine that, from broad detail
to fine, and each round fits the simplest displacement that its tie points support.
"""

from __future__ import annotations

from ..window import Window
from .displacement import Displacement, Lattice, points_across, window_around
from .matching import match_evidence, measure_tie_points
from .patches import Patch, PatchReader
from .search import SEARCH_RADIUS, search
from .tie_points import Choice, fit_displacement

# The search correlates this many patches of up to this side, in the cube's pixels. More find the clear part of a
# cloudy scene more surely. Larger ones have a more distinct peak, and forgive less rotation.
_SEARCH_PATCHES = 16
_SEARCH_SIDE = 64

# The guide is read this far around them, which leaves room for rotating the largest shift.
_SEARCH_REACH = SEARCH_RADIUS + 6

# Matching uses this many patches of up to this side. More follow a finer warp in a large scene, and take longer.
_MATCHING_PATCHES = 64
_MATCHING_SIDE = 48

# The guide is read this far around where the search puts them, which bounds what matching can correct.
_MATCHING_REACH = 6

# Each round of matching has a σ of smoothing, in pixels, and a way to choose its model. Tie points are sharp only once
# the cube is nearly in place, so the early rounds follow any hint, and the last ones keep only what is proven.
# Their number is fixed, so that rounding does not decide when they end.
_ROUNDS = (
    (1.5, Choice.BEST),
    (0.8, Choice.BEST),
    (0.8, Choice.BEST),
    (0.5, Choice.BEST),
    (0.0, Choice.BEST),
    (0.0, Choice.BEST),
    (0.0, Choice.SIMPLEST),
    (0.0, Choice.SIMPLEST),
)

# Where the search has no distinct peak, a place needs this much of `match_evidence`. The search's best guess needs
# more than the georeferencing, since it is the best of thousands. Lower accepts fainter matches, and more false ones.
_MIN_EVIDENCE_FOR_GEOREFERENCING = 2.5
_MIN_EVIDENCE_FOR_GUESS = 5

# The guide's outline is located on the cube by this many points a side.
_OUTLINE_POINTS = 9


def _cube_under_guide(reader: PatchReader, displacement: Displacement, margin: int) -> Window:
    """Return the cube's pixels that `displacement` moves to within `margin` pixels of the guide."""
    outline = reader.overlay.on_cube(points_across(reader.overlay.guide.extent, _OUTLINE_POINTS))
    return window_around(displacement.move_back(outline)).grown(margin) & reader.scene.extent


def _refine(reader: PatchReader, start: Displacement, choice: Choice | None) -> tuple[Displacement, list[Patch]]:
    """Return the displacement that rounds of matching lead to from `start`, and the patches that they used.

    A `choice` replaces that of every round.
    """
    region = _cube_under_guide(reader, start, margin=0)
    patches = reader.read(region, _MATCHING_SIDE, _MATCHING_PATCHES, start, _MATCHING_REACH)
    displacement = start
    for sigma, usual_choice in _ROUNDS:
        tie_points = measure_tie_points(patches, displacement, sigma, reader.scene.run) if patches else None
        if not tie_points:
            break
        displacement = fit_displacement(tie_points, Lattice(region), choice or usual_choice, reader.scene.run)
    return displacement, patches


def coregister(reader: PatchReader) -> Displacement | None:
    """Return the displacement under which the cube best explains the guide, or None if no place matches."""
    unmoved = Displacement.of_shift()
    region = _cube_under_guide(reader, unmoved, SEARCH_RADIUS)
    search_patches = reader.read(region, _SEARCH_SIDE, _SEARCH_PATCHES, unmoved, _SEARCH_REACH)
    if not search_patches:
        # The pair is too small to search, so its georeferencing stands.
        return unmoved
    rough_place = search(search_patches)
    start = fit_displacement(rough_place.tie_points, Lattice(region), Choice.SIMPLEST, reader.scene.run)
    if rough_place.is_distinct:
        return _refine(reader, start, choice=None)[0]

    # A small, cloudy or repetitive scene has no distinct peak, so the guess competes with the georeferencing.
    # Neither may follow mere hints, which could bend the cube towards a guide that it has nothing to do with.
    found, patches = _refine(reader, start, Choice.SIMPLEST)
    found_margin = match_evidence(patches, found, reader.scene.run) - _MIN_EVIDENCE_FOR_GUESS
    georeferenced, patches = _refine(reader, unmoved, Choice.SHIFT)
    georeferenced_margin = match_evidence(patches, georeferenced, reader.scene.run) - _MIN_EVIDENCE_FOR_GEOREFERENCING
    if max(found_margin, georeferenced_margin) < 0:
        return None
    return found if found_margin > georeferenced_margin else georeferenced
