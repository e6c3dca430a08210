"""One interface for the classic denoisers, which derives their settings from the scene's noise."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ... import defaults, limits
from ...arrays import Array
from ...errors import require_between, require_whole
from ...noise.corruption import Corruption
from ...noise.limits import require_bands_for_low_rank, require_enough_pixels
from ...statistics import Scaling, along_bands
from ...tiling.band_groups import learn_in_band_groups
from ...tiling.method import Layout, Method, Restorer
from ...tiling.scene import Scene
from ..patchwise import Patchwise
from .low_rank import GoDec, Nailrma, Rpca
from .mnf import Mnf
from .sstv import Sstv

# The side of RPCA's patches, in pixels. Larger is closer to RPCA of the whole scene, and needs more memory.
_RPCA_PATCH_SIZE = 48
# The distance between RPCA's patches, in pixels. Shorter averages more estimates, and takes longer.
_RPCA_STEP = 32

# The side of LRMR's and NAILRMA's patches, in pixels. Larger ones average more noise away, but need a higher rank.
_LRMR_PATCH_SIZE = 20
# The distance between those patches, in pixels. Shorter averages more estimates, and takes longer.
_LRMR_STEP = 8
# LRMR takes this share of all values for outliers. Higher removes denser impulses, and ignores more good values.
_SPARSE_SHARE_WITH_IMPULSES = 0.12
# In a scene without impulses, this smaller share takes its place.
_SPARSE_SHARE_WITHOUT_IMPULSES = 0.005
# NAILRMA feeds back exp(−this · σ²) of what it removed from a band, with the noise's σ as a share of the band's range.
# Higher smooths noisy bands more.
_FEEDBACK_DECAY = 15

# The rank is estimated from at most this many patches. More give a steadier estimate, and each costs an SVD.
_MAX_SAMPLE_PATCHES = 16
# A singular value counts if it passes the largest of pure noise by this factor. Higher gives lower ranks.
_NOISE_EDGE_MARGIN = 1.03
# All patches get this quantile of the sampled ranks. Higher keeps more signal in varied ones, and more noise in all.
_RANK_QUANTILE = 0.85
# The estimated rank is capped here, so that a patch is still reduced where the noise is underestimated.
_MAX_ESTIMATED_RANK = 20

# SSTV's weight is this with the ℓ₁ misfit, and this times the median band's scaled noise σ with the squared one.
# Higher removes more noise, and more texture.
_TV_WEIGHT = 0.15
# Differences between bands count this many times those between pixels. Higher smooths spectra more than images.
_TV_SPECTRAL_WEIGHT = 10.0
# SSTV scales this many standard deviations of a band's signal to 1, which makes its range about 1.
_SIGNAL_SIGMAS_PER_UNIT = 4
# A band's signal is taken to have at least this share of its noise's variance. Lower amplifies noise-only bands more.
_MIN_SIGNAL_TO_NOISE = 0.1


class Denoiser(IntEnum):
    """The classic denoisers that `ClassicDenoise` offers. Saved models hold these numbers.

    Attributes
    ----------
    RPCA
        Robust principal component analysis.
    LRMR
        Low-rank matrix recovery.
    NAILRMA
        Noise-adjusted iterative low-rank matrix approximation.
    SSTV
        Spectral-spatial total variation.
    MNF
        The maximum noise fraction transform.
    """

    RPCA = 0
    LRMR = 1
    NAILRMA = 2
    SSTV = 3
    MNF = 4


@dataclass(frozen=True)
class ClassicDenoise(Method):
    """Denoise with a published baseline, whose settings follow from the scene's noise.

    With X a patch as bands × pixels, L its low-rank part and S its sparse part:

    - RPCA [1]_ minimises ‖L‖* + λ‖S‖₁ subject to X = L + S, with λ = 1 / √max(bands, pixels).
    - LRMR [2]_ minimises ‖X − L − S‖², with limits on the rank of L and on the number of values in S.
    - NAILRMA [3]_ repeats a low-rank approximation, and feeds more of the input back in cleaner bands.
    - SSTV [4]_ finds the cube x that minimises w · Σ‖∇x‖ + ‖x − y‖² / 2 for the noisy cube y, with ∇ along
      rows, columns and bands. If the scene has impulses, the misfit is ‖x − y‖₁.
    - MNF [5]_ keeps the components with the highest signal-to-noise ratio.

    Parameters
    ----------
    method : Denoiser
        The baseline to run.
    rank : int, optional
        The rank of L in LRMR and NAILRMA, or MNF's number of components. By default it follows from the noise.
    smoothing : float
        A factor on SSTV's weight w, from 0.01 to 100. Higher is smoother.

    References
    ----------
    .. [1] Candès, Li, Ma and Wright, "Robust principal component analysis?", Journal of the ACM, 2011.
    .. [2] Zhang, He, Zhang, Shen and Yuan, "Hyperspectral image restoration using low-rank matrix recovery",
       IEEE Transactions on Geoscience and Remote Sensing, 2014.
    .. [3] He, Zhang, Zhang and Shen, "Hyperspectral image denoising via noise-adjusted iterative low-rank matrix
       approximation", IEEE Journal of Selected Topics in Applied Earth Observations and Remote Sensing, 2015.
    .. [4] Chan, Khoshabeh, Gibson, Gill and Nguyen, "An augmented Lagrangian method for total variation video
       restoration", IEEE Transactions on Image Processing, 2011.
    .. [5] Green, Berman, Switzer and Craig, "A transformation for ordering multispectral data in terms of image
       quality with implications for noise removal", IEEE Transactions on Geoscience and Remote Sensing, 1988.
    """

    name = "classicdenoise"
    method: Denoiser = Denoiser(defaults.CLASSIC_DENOISER)
    rank: int | None = None
    smoothing: float = defaults.SSTV_SMOOTHING

    def __post_init__(self) -> None:
        require_whole("The method's number", self.method, 0, len(Denoiser) - 1)
        require_between("The smoothing", self.smoothing, *limits.SSTV_SMOOTHING)
        if self.rank is not None:
            require_whole("The rank", self.rank, *limits.RANK)

    def learn(self, scene: Scene, layout: Layout) -> Restorer:
        """Derive the chosen baseline's settings from the scene, and return its restorer."""
        return learn_in_band_groups(scene, self._learn_group)

    def _learn_group(self, scene: Scene) -> Restorer:
        """Return the restorer of bands that are few enough for one model."""
        require_enough_pixels(scene.raster.name, scene.spectra.shape[1])
        if self.method == Denoiser.SSTV:
            return self._learn_sstv(scene)
        require_bands_for_low_rank(scene)
        if self.method == Denoiser.MNF:
            return Mnf.learn(scene, self.rank)
        if self.method == Denoiser.RPCA:
            return Patchwise(Rpca(), Scaling.robust(scene.spectra), scene.extent, _RPCA_PATCH_SIZE, _RPCA_STEP)
        return self._learn_lrmr_or_nailrma(scene)

    def _learn_lrmr_or_nailrma(self, scene: Scene) -> Restorer:
        """Return LRMR or NAILRMA, which share their patches and their rank."""
        scaling = Scaling.robust(scene.spectra)
        corruption = Corruption.of(scene)
        noise_sigma = corruption.sigma / scaling.span
        rank = self.rank or _estimate_patch_rank(scene, scaling, noise_sigma)
        scene.log(f"Blocks have rank {rank}.")

        if self.method == Denoiser.LRMR:
            sparse_share = _SPARSE_SHARE_WITH_IMPULSES if corruption.has_impulses else _SPARSE_SHARE_WITHOUT_IMPULSES
            return Patchwise(GoDec(rank, sparse_share), scaling, scene.extent, _LRMR_PATCH_SIZE, _LRMR_STEP)
        # With no sparse part, GoDec is a truncated SVD.
        low_rank_filter = Patchwise(GoDec(rank, sparse_share=0), scaling, scene.extent, _LRMR_PATCH_SIZE, _LRMR_STEP)
        return Nailrma(low_rank_filter, feedback=np.exp(-_FEEDBACK_DECAY * noise_sigma**2))

    def _learn_sstv(self, scene: Scene) -> Sstv:
        """Return SSTV, with the misfit and the weight that suit the scene's noise."""
        corruption = Corruption.of(scene)
        # Bands are scaled by their signal's σ without the noise. Otherwise a noisy band's signal would come out weaker
        # than its neighbours', and the total variation would take that difference for an edge.
        noise_variance = corruption.sigma**2
        total_variance = scene.filled_spectra.var(axis=1, dtype=float)
        signal_variance = np.maximum(total_variance - noise_variance, _MIN_SIGNAL_TO_NOISE * noise_variance)
        scaling = Scaling(corruption.centre, _SIGNAL_SIGMAS_PER_UNIT * np.sqrt(signal_variance))

        weight = self.smoothing * _TV_WEIGHT
        if not corruption.has_impulses:
            # A squared misfit grows faster with the noise than the total variation does, so the weight must follow.
            weight *= float(np.median(corruption.sigma / scaling.span))
        return Sstv(scaling, weight, _TV_SPECTRAL_WEIGHT, is_robust=corruption.has_impulses)


def _estimate_patch_rank(scene: Scene, scaling: Scaling, noise_sigma: Array) -> int:
    """Return a rank that suits most patches, from how many of their singular values stand above the noise.

    `noise_sigma` has each band's noise level after `scaling`.
    """
    # The first entry keeps the quantile defined if the sample has no patches.
    ranks = [1]
    for patch in _sample_patches(scene):
        whitened = scaling.apply(patch) / along_bands(noise_sigma, patch)
        matrix = whitened.reshape(scene.band_count, -1)
        band_count, pixel_count = matrix.shape
        # This is about the largest singular value of white noise with unit variance.
        noise_edge = band_count**0.5 + pixel_count**0.5
        singular_values = np.linalg.svd(matrix, compute_uv=False)
        ranks.append(np.count_nonzero(singular_values > _NOISE_EDGE_MARGIN * noise_edge))
    sufficient_rank = round(np.quantile(ranks, _RANK_QUANTILE))
    return int(np.clip(sufficient_rank, 1, _MAX_ESTIMATED_RANK))


def _sample_patches(scene: Scene) -> list[Array]:
    """Return a few evenly spaced patches of the scene's sample tiles, each as bands × rows × columns."""
    patches = []
    for tile in scene.sample_tiles:
        for window in tile.window.evenly_split(_LRMR_PATCH_SIZE):
            patches.append(window.relative_to(tile.window).cut(tile.values))
    stride = 1 + len(patches) // _MAX_SAMPLE_PATCHES
    return patches[::stride]
