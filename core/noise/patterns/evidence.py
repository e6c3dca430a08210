"""What a region's pixels say of its stripes: the steps between neighbouring detectors, averaged along the track."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from ...spectra_products import mix_last
from .step_weights import weigh_steps
from .steps import Steps
from .terms import OFFSET_TERM, TERM_COUNT, factors
from .track import Track

# This many leading components each get weights of their own. The others hold little ground, and share theirs.
_WEIGHED_COMPONENT_COUNT = 6
# A line is learned from if it has this share of a full line's length. Lower learns from more lines, and noisier ones.
_MIN_LENGTH_SHARE = 0.4
# A full line's length is this quantile of all, since a slanted track leaves many short lines in the corners.
_FULL_LENGTH_QUANTILE = 0.9
# A line says nothing of a term once the offset explains all but this share of its weight, which is then rounding.
_MIN_UNEXPLAINED_SHARE = 1e-3
# A line that says nothing gets this weight, so that its error is huge but finite.
_NO_WEIGHT = 1e-6
# This keeps a division by the weight of an empty line finite.
_EPSILON = 1e-9


@dataclass(frozen=True, eq=False)
class MeasuredSteps:
    """One term's step at each line, as lines × components, and the variance of each value's error."""

    steps: Array
    variances: Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """The normal equations of a weighted regression, for each line, of its steps on the terms' factors.

    Attributes
    ----------
    sums
        Terms × lines × components: the sums of weight · factor · step.
    products
        Lines × weightings × terms × terms: the sums of weight · factor · factor. The last weighting is the shared one.
    unit_variances
        For each component, the variance of a step with a weight of 1.
    ground_shares
        For each component, the share of that variance that is ground and not noise.
    is_long
        The lines that are long enough to learn from.
    track
        The course of the lines.
    """

    sums: Array
    products: Array
    unit_variances: Array
    ground_shares: Array
    is_long: Mask
    track: Track

    @classmethod
    def gather(cls, steps: Steps, levels: Array, axes: Array) -> Evidence:
        """Weigh and sum a region's steps, in the components `axes` of `ground_axes`."""
        weighed_count = min(_WEIGHED_COMPONENT_COUNT, len(axes))
        components = mix_last(steps.spectra, axes[:, :weighed_count])
        leading_steps = components[steps.second] - components[steps.first]
        weights, unit_variances, ground_shares = weigh_steps(steps, leading_steps, axes)

        pixel_factors = factors(steps.track, levels)
        pair_factors = ((pixel_factors[:, 1:] + pixel_factors[:, :-1]) / 2)[steps.is_pair]
        # All components are summed with the shared weights, and then the leading ones again with their own.
        shared_weights = weights[:, -1]
        sums = np.array([steps.weighted_sums(shared_weights * factor) @ axes for factor in pair_factors.T])
        products = np.empty((steps.line_count, weighed_count + 1, TERM_COUNT, TERM_COUNT))
        for term, factor in enumerate(pair_factors.T):
            weighted = weights * factor[:, None]
            sums[term, :, :weighed_count] = steps.sum_by_line(weighted[:, :-1] * leading_steps)
            for other in range(term + 1):
                product = steps.sum_by_line(weighted * pair_factors[:, other, None])
                products[:, :, term, other] = products[:, :, other, term] = product

        full_length = float(np.quantile(steps.lengths, _FULL_LENGTH_QUANTILE))
        is_long = steps.lengths >= max(_MIN_LENGTH_SHARE * full_length, 2)
        return cls(sums, products, unit_variances, ground_shares, is_long, steps.track)

    def measure(self, term: int, known: Mapping[int, Array]) -> MeasuredSteps:
        """Return what the lines say of one term, given the steps of the terms that are `known` already."""
        _, _, component_count = self.sums.shape
        shared_weighting = self.products.shape[1] - 1
        weighting_of_component = np.minimum(np.arange(component_count), shared_weighting)

        def product(first: int, second: int) -> Array:
            return self.products[:, :, first, second][:, weighting_of_component]

        def unexplained_sum(of_term: int) -> Array:
            return self.sums[of_term] - sum(product(of_term, other) * steps for other, steps in known.items())

        total = unexplained_sum(term)
        weight = product(term, term)
        if term != OFFSET_TERM:
            # The offsets are estimated last, so whatever they could explain says nothing yet.
            offset_share = product(term, OFFSET_TERM) / (product(OFFSET_TERM, OFFSET_TERM) + _EPSILON)
            total = total - offset_share * unexplained_sum(OFFSET_TERM)
            weight = weight - offset_share * product(term, OFFSET_TERM)

        is_informed = weight > _MIN_UNEXPLAINED_SHARE * product(term, term) + _NO_WEIGHT
        weight = np.where(is_informed, weight, _NO_WEIGHT)
        return MeasuredSteps(np.where(is_informed, total / weight, 0), self.unit_variances / weight)
