"""Weighting bands by their share of signal, so that bands of noise decide nothing.

Two things show that a band holds signal: nearby pixels resemble each other, or distant bands predict it.
Either is enough, since a finely textured scene lacks the first, and a scene of few bands may lack the second.
Adjacent bands are no evidence, because those of a water-vapour absorption can share their noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..statistics import Scaling, subsample
from ..tiling.scene import Scene, name_bands
from ..tiling.tile import Tile
from .limits import FEW_BANDS

# With fewer pixels than this, all bands count fully. Lower judges smaller rasters, and misjudges more bands.
_MIN_PIXELS = 100

# About this many spectra, or pairs of pixels, are examined. Higher is steadier and slower.
_MAX_PIXELS = 4096

# Bands scaled to 0..1 are clipped to these limits. Wider ones let a few glints or fires pass a band off as noise.
_CLIP_LIMITS = (-4, 5)

# Pixels this far apart are compared. At 1, noise that was resampled passes for signal. Higher misses fine texture.
_PIXEL_LAG = 2

# An autocorrelation or an explained share of variance below this is no evidence. Lower trusts fainter structure.
_MIN_EVIDENCE = 0.1

# Nor is one within this many standard errors of zero. Lower trusts more of a small sample's chance correlations.
_MIN_EVIDENCE_SIGMAS = 4

# Only bands with spatial structure predict others, if they are more than this share of all bands.
# Lower copes with more bands of shared noise, and lets a few smooth bands pass a finely textured scene off as noise.
_MIN_STRUCTURED_SHARE = 1 / 3

# A band is regressed on at most this many others. More predict rarer materials, and take longer.
_MAX_PREDICTORS = 32

# A regression has this many pixels for each predictor. Higher fits less of the noise, and predicts less signal.
_MIN_PIXELS_PER_PREDICTOR = 8

# This share of the bands on either side of a band does not predict it. Higher copes with wider absorptions,
# and predicts less signal.
_ADJACENT_BAND_SHARE = 0.15

# This is added to the diagonal of the predictors' correlations, so that those of a noise-free scene can be inverted.
_RIDGE = 1e-7

# Up to this share of a typical band's signal, a band's weight is 0. Lower lets pure noise count by chance.
_ZERO_WEIGHT_SIGNAL = 0.2

# From this share on, its weight is 1. Higher suppresses more noise, and also bands that merely differ from the rest.
_FULL_WEIGHT_SIGNAL = 0.75

# A band with a weight below this counts for little, and the log names it. Higher names more bands.
_LOW_WEIGHT = 0.5

# This keeps a variance of zero from being divided by.
_EPSILON = 1e-30


@dataclass(frozen=True, eq=False)
class BandWeights:
    """A factor for each band's values, from 0 for pure noise to exactly 1 for an ordinary band.

    Attributes
    ----------
    standardised
        The factors for bands that are divided by their standard deviation. No band's gain or offset changes them.
    physical
        The factors for bands in physical units, which also follow the size of the noise in those units.
    """

    standardised: Array
    physical: Array

    @property
    def is_low(self) -> Mask:
        """Whether each band counts for little."""
        return self.standardised < _LOW_WEIGHT


def learn_band_weights(scene: Scene) -> BandWeights:
    """Weight the bands by the signal in the scene's sample, and log those that count for little.

    Parameters
    ----------
    scene : Scene
        The scene, of which only the sample is read.

    Returns
    -------
    BandWeights
        A band is judged against the scene's typical band, so some always count fully, however noisy the scene.
    """
    spectra = subsample(scene.filled_spectra, _MAX_PIXELS)
    if spectra.shape[1] < _MIN_PIXELS:
        return BandWeights(np.ones(scene.band_count), np.ones(scene.band_count))

    signal, explained_share = _measure_signal(scene, spectra)
    standardised = np.interp(signal, [_ZERO_WEIGHT_SIGNAL, _FULL_WEIGHT_SIGNAL], [0, 1])
    band_sigma = spectra.std(axis=1, dtype=float)
    weights = BandWeights(standardised, _physical_weights(standardised, band_sigma, explained_share))

    if weights.is_low.any():
        noisy_bands = name_bands(np.array(scene.band_indices)[weights.is_low].tolist())
        scene.log(f"Mostly noise in {scene.raster.name}, and so counting for little: {noisy_bands}.")
    return weights


def _measure_signal(scene: Scene, spectra: Array) -> tuple[Array, Array]:
    """Return each band's share of signal over a typical band's, and the share that distant bands explain.

    The first is 1 throughout if no band shows any signal.
    """
    pixel_count = spectra.shape[1]
    min_evidence = max(_MIN_EVIDENCE, _MIN_EVIDENCE_SIGMAS / np.sqrt(pixel_count))
    scaling = Scaling.robust(scene.spectra)

    autocorrelation = _spatial_autocorrelation(scene.sample_tiles, scaling)
    spatial_signal = _relative_to_typical(autocorrelation, min_evidence)

    # Noisy bands must not predict each other, since even distant ones can share their noise.
    if np.mean(autocorrelation > min_evidence) > _MIN_STRUCTURED_SHARE:
        candidates = np.flatnonzero(spatial_signal >= _FULL_WEIGHT_SIGNAL)
    else:
        candidates = np.arange(scene.band_count)
    explained_share = _explained_by_distant_bands(scaling.apply(spectra).clip(*_CLIP_LIMITS), candidates)
    spectral_signal = _relative_to_typical(explained_share, min_evidence)

    signal = np.maximum(spatial_signal, spectral_signal)
    if not signal.any():
        signal = np.ones(scene.band_count)
    return signal, explained_share


def _relative_to_typical(evidence: Array, min_evidence: float) -> Array:
    """Divide each band's `evidence` by the median of those above `min_evidence`. With none above it, return zeros."""
    significant = evidence[evidence > min_evidence]
    return evidence / np.median(significant) if significant.size else np.zeros(len(evidence))


def _spatial_autocorrelation(tiles: list[Tile], scaling: Scaling) -> Array:
    """Return each band's correlation between nearby pixels, or 0 if it has too few valid pairs.

    It is the lower of the vertical and the horizontal one, so that stripes do not pass for signal.
    """
    vertical = _correlation(*_pixel_pairs(tiles, scaling, row_lag=_PIXEL_LAG, column_lag=0))
    horizontal = _correlation(*_pixel_pairs(tiles, scaling, row_lag=0, column_lag=_PIXEL_LAG))
    return np.nan_to_num(np.fmin(vertical, horizontal))


def _pixel_pairs(tiles: list[Tile], scaling: Scaling, row_lag: int, column_lag: int) -> tuple[Array, Array]:
    """Sample pairs of pixels that lie a lag apart, as two arrays of scaled bands × pairs with NaN where masked."""
    pairs_per_tile = max(_MAX_PIXELS // len(tiles), 1)
    firsts = []
    seconds = []
    for tile in tiles:
        valid = tile.valid_pixels
        valid_at_lag = valid[row_lag:, column_lag:]
        is_pair = valid_at_lag & valid[: valid_at_lag.shape[0], : valid_at_lag.shape[1]]
        rows, columns = subsample(np.array(np.nonzero(is_pair)), pairs_per_tile)
        firsts.append(_spectra_at(tile, rows, columns))
        seconds.append(_spectra_at(tile, rows + row_lag, columns + column_lag))
    first = scaling.apply(np.hstack(firsts)).clip(*_CLIP_LIMITS)
    second = scaling.apply(np.hstack(seconds)).clip(*_CLIP_LIMITS)
    return first, second


def _spectra_at(tile: Tile, rows: Array, columns: Array) -> Array:
    """Return the spectra of some of a tile's pixels, as bands × pixels with NaN where masked."""
    return np.where(tile.valid[:, rows, columns], tile.values[:, rows, columns], np.float32(np.nan))


def _correlation(first: Array, second: Array) -> Array:
    """Return each band's correlation between two arrays of bands × pairs, or NaN if too few pairs are valid."""
    is_valid = np.isfinite(first) & np.isfinite(second)
    pair_counts = is_valid.sum(axis=1)

    def centred(values: Array) -> Array:
        values = np.where(is_valid, values, np.float32(0))
        means = values.sum(axis=1) / np.maximum(pair_counts, 1).astype(np.float32)
        return (values - means[:, None]) * is_valid

    first = centred(first)
    second = centred(second)
    cross_product = (first * second).sum(axis=1)
    mean_energy = (first**2 + second**2).sum(axis=1) / 2
    correlation = cross_product / np.maximum(mean_energy, _EPSILON)
    return np.where(pair_counts >= _MIN_PIXELS // 2, correlation, np.nan)


def _explained_by_distant_bands(spectra: Array, candidates: Array) -> Array:
    """Return the share of each band's variance that a regression on distant bands explains, as an adjusted R².

    `spectra` is bands × pixels. The predictors are spread evenly over the bands with the indices `candidates`.
    """
    band_count, pixel_count = spectra.shape
    predictor_count = min(len(candidates), _MAX_PREDICTORS, pixel_count // _MIN_PIXELS_PER_PREDICTOR)
    predictors = candidates[np.linspace(0, len(candidates) - 1, predictor_count).round().astype(int)]
    # Few bands are broad and far apart, so they share no noise, and none can be spared.
    adjacent_count = 0 if band_count <= FEW_BANDS else round(_ADJACENT_BAND_SHARE * band_count)

    standardised = spectra - spectra.mean(axis=1, dtype=float, keepdims=True)
    standardised /= np.sqrt(np.einsum("bp,bp->b", standardised, standardised) / pixel_count + _EPSILON)[:, None]
    # Only the predictors' correlations with each band are needed, which are far fewer than those of all pairs.
    correlation = standardised[predictors] @ standardised.T / pixel_count

    explained_share = np.zeros(band_count)
    for band in range(band_count):
        distant = np.flatnonzero(np.abs(predictors - band) > adjacent_count)
        gram = correlation[np.ix_(distant, predictors[distant])] + _RIDGE * np.eye(len(distant))
        regression_weights = np.linalg.solve(gram, correlation[distant, band])
        residual_share = 1 - regression_weights @ correlation[distant, band]
        explained_share[band] = 1 - residual_share * pixel_count / (pixel_count - len(distant))
    return explained_share


def _physical_weights(standardised: Array, band_sigma: Array, explained_share: Array) -> Array:
    """Adapt the weights between 0 and 1 to the size of each band's noise in physical units."""
    is_ordinary = standardised == 1

    # The share of the variance that a weight withholds is taken for noise, and must not outweigh an ordinary band.
    ordinary_sigma = np.sqrt(np.mean(band_sigma[is_ordinary] ** 2))
    withheld_sigma = band_sigma * np.sqrt(1 - standardised)
    excess = np.maximum(withheld_sigma / max(ordinary_sigma, _EPSILON), 1)
    capped_weights = standardised / excess

    # A dark band has a small share of signal even with ordinary noise, so it keeps what least squares would give it.
    residual_sigma = band_sigma * np.sqrt(np.maximum(1 - explained_share, 0))
    inverse_noise = np.median(residual_sigma[is_ordinary]) / np.maximum(residual_sigma, _EPSILON)
    least_squares_weights = np.where(standardised > 0, np.minimum(inverse_noise, 1), 0)

    return np.maximum(capped_weights, least_squares_weights)
