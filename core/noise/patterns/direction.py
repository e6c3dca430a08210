"""The stripes of one direction: learning what they are like from the sample, and removing them from a region."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...arrays import Array
from ...tiling.run import Run
from ..region import Region
from .evidence import Evidence
from .steps import Steps, ground_axes
from .stripe_fit import fit_stripes
from .stripe_prior import MIN_LINES, StripePrior, learn_prior
from .stripes import Stripes
from .terms import DRIFTS, KINDS
from .track import Track

# The drifts' prior is learned from the slowest ones. They are the strongest, and the faster ones would dilute them.
_SLOW_DRIFTS = DRIFTS[:2]


@dataclass(frozen=True, eq=False)
class Direction:
    """What a scene's stripes of one direction are like.

    Attributes
    ----------
    angle : float
        The stripes run at about this angle.
    is_straight : bool
        Whether the scene's geometry says that they run at exactly that angle.
    axes : Array
        Bands × components: the principal axes of the ground's steps across the stripes.
    priors : mapping
        The prior of each of the `KINDS` that the scene has.
    """

    angle: float
    is_straight: bool
    axes: Array
    priors: Mapping[Sequence[int], StripePrior]

    def remove(self, region: Region, levels: Array, evidence: Evidence, weak_axes: Array) -> Stripes:
        """Estimate a region's stripes from its evidence, subtract them from its spectra, and return them."""
        on_track = self._fit(region, evidence)
        stripes = on_track.with_displaced_pixels(region, levels, weak_axes)
        if stripes is not on_track:
            # The displaced pixels blurred the first fit. So each swaps its stripe for its track's, for a second fit.
            straightened = Region(region.spectra.copy(), region.valid)
            stripes.subtract_from(straightened, levels)
            on_track.subtract_from(straightened, levels, share=-1)
            evidence = Evidence.gather(Steps(straightened, evidence.track), levels, self.axes)
            stripes = self._fit(region, evidence).with_displaced_pixels(region, levels, weak_axes)
        stripes.subtract_from(region, levels)
        return stripes

    def _fit(self, region: Region, evidence: Evidence) -> Stripes:
        """Return the most probable stripes if every pixel lies on the track. Too few lines give none."""
        profiles = fit_stripes(evidence, self.priors, self.axes) if _has_enough_lines(evidence) else {}
        return Stripes.along(evidence.track, profiles, region)


def gather_evidence(
    regions: Sequence[Region], all_levels: Sequence[Array], tracks: Sequence[Track], run: Run
) -> tuple[Array, list[Evidence]]:
    """Return the principal axes of the ground's steps across the tracks, and each region's evidence on those axes."""
    all_steps = [Steps(region, track) for region, track in zip(regions, tracks)]
    axes = ground_axes(all_steps, run)

    def evidence_of(index: int) -> Evidence:
        return Evidence.gather(all_steps[index], all_levels[index], axes)

    return axes, run.each(evidence_of, range(len(regions)))


def learn_priors(
    all_evidence: Sequence[Evidence], axes: Array, relative_sigma: Array, run: Run
) -> dict[Sequence[int], StripePrior]:
    """Return the prior of each kind of stripe that the evidence shows. The arguments are those of `learn_prior`."""
    usable_evidence = [evidence for evidence in all_evidence if _has_enough_lines(evidence)]

    def prior_of(terms: Sequence[int]) -> StripePrior | None:
        return learn_prior(usable_evidence, _SLOW_DRIFTS if terms == DRIFTS else terms, axes, relative_sigma)

    return {terms: prior for terms, prior in zip(KINDS, run.each(prior_of, KINDS)) if prior}


def _has_enough_lines(evidence: Evidence) -> bool:
    return bool(evidence.is_long.sum() >= MIN_LINES * evidence.track.lines_per_pixel)
