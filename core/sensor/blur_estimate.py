"""Estimating a scene's blur from the scene alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Mask
from ..statistics import Scaling, covariance_of, leading_axes, mix, subsample
from ..tiling.progress import checkpoint
from ..tiling.sampling import SAMPLE_TILE_SIDE
from ..tiling.scene import Scene
from ..window import Window
from . import blur_network
from .model import Optics

# A scene with too little to go by is taken to be this sharp. Lower sharpens more, and risks rims along edges.
CAUTIOUS_MTF = 0.55

# An estimate is kept within the range that the networks were trained on.
_MTF_RANGE = (0.1, 0.72)

# The network's exponent never quite reaches the 2 of a true Gaussian, which most sensors have. So exponents from the
# first range are stretched onto the second. A higher start takes more scenes for true Gaussians.
_PREDICTED_EXPONENTS = (2.2, 3.5)
_EXPONENT_RANGE = (2.0, 3.6)

# A patch needs this many pixels away from its edges and masks. Lower also trusts smaller scenes.
_MIN_USABLE_PIXELS = 64

# These bound the samples. Higher values give steadier estimates, and take longer.
_MAX_PATCHES = 12
_MAX_COVARIANCE_PIXELS = 4000

# Bands scaled to 0..1 are clipped to these limits, so that a glint does not become the first component.
_OUTLIER_LIMITS = (-4, 5)


@dataclass(frozen=True, eq=False)
class _Patch:
    """A part of the scene's first principal component, and the pixels of it that the network may use."""

    image: Array
    usable: Mask

    @property
    def usable_count(self) -> int:
        """The number of usable pixels away from the patch's edges."""
        reach = blur_network.FIELD_SIDE // 2
        return int(self.usable[reach:-reach, reach:-reach].sum())

    @property
    def evidence(self) -> float:
        """The sum of the usable pixels' gradients, since only edges show a blur."""
        return float(np.hypot(*np.gradient(self.image))[self.usable].sum())

    def outputs(self, scale: int) -> Array:
        """Return the network's mean outputs for the patch as it is, and negated and transposed."""
        checkpoint()
        plain = blur_network.predict(blur_network.describe(self.image, self.usable), scale)
        across, down, exponent = blur_network.predict(blur_network.describe(-self.image.T, self.usable.T), scale)
        return (plain + np.array([down, across, exponent])) / 2


def _patches(scene: Scene) -> list[_Patch]:
    """Cut the first principal component of the scene's sample into patches, leaving out those that show nothing."""
    scaling = Scaling.robust(scene.spectra)
    spectra = scaling.apply(subsample(scene.filled_spectra, _MAX_COVARIANCE_PIXELS)).clip(*_OUTLIER_LIMITS)
    first_axis = leading_axes(covariance_of(spectra))[1][:, :1]
    # An eigenvector's sign is arbitrary, and would change the estimate a little.
    first_axis *= np.copysign(1, first_axis.sum())
    patches = []
    for tile in scene.sample_tiles:
        image = mix(first_axis.T, scaling.apply(tile.values).clip(*_OUTLIER_LIMITS))[0]
        usable = blur_network.usable_pixels(tile.valid_pixels)
        for window in Window(0, 0, *image.shape).split(SAMPLE_TILE_SIDE, SAMPLE_TILE_SIDE):
            patches.append(_Patch(window.cut(image), window.cut(usable)))
    return [patch for patch in patches if patch.usable_count >= _MIN_USABLE_PIXELS and patch.evidence > 0]


def _as_optics(outputs: Array) -> Optics:
    """Return the blur that the network's outputs describe."""
    log_attenuations, exponent_logit = outputs[:2], outputs[2]
    down, across = -np.log(np.exp(-np.exp(log_attenuations)).clip(*_MTF_RANGE))
    return Optics(
        mtf=float(np.exp(-np.sqrt(down * across))),
        exponent=float(np.interp(2 + 2 * special.expit(exponent_logit), _PREDICTED_EXPONENTS, _EXPONENT_RANGE)),
        elongation=float(np.sqrt(down / across)),
        is_estimate=True,
    )


def estimate_blur(scene: Scene, scale: int) -> Optics:
    """Estimate and log the blur that sets the scene apart from an image `scale` times finer.

    That image has a blur of its own, so the estimate is somewhat sharper than the MTF on the sensor's data sheet.
    """
    patches = sorted(_patches(scene), key=lambda patch: patch.evidence, reverse=True)[:_MAX_PATCHES]
    if not patches:
        scene.log(f"The scene is too small or too masked to show its blur. A sharp MTF of {CAUTIOUS_MTF} is assumed.")
        return Optics(mtf=CAUTIOUS_MTF, is_estimate=True)
    outputs = [patch.outputs(scale) for patch in patches]
    optics = _as_optics(np.average(outputs, axis=0, weights=[patch.evidence for patch in patches]))
    scene.log(
        f"Estimated an MTF of {optics.mtf:.2f}: {optics.vertical.mtf:.2f} down the columns "
        f"and {optics.horizontal.mtf:.2f} along the rows."
    )
    return optics
