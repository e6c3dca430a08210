"""The default super-resolution: back-projection plus the detail that a small network predicts."""

from __future__ import annotations

from dataclasses import dataclass

from ...priors import network
from ...priors.components import Components
from ...priors.network_prior import NetworkPrior
from ...sensor.model import Optics
from ...tiling.scene import Scene
from ..detail import DetailRestorer
from ..enlarging import Enlarging

# The network sees this many principal components. More give detail to rarer spectra, and take longer.
_COMPONENT_COUNT = 6

# The memory budget allows this many fine images for each component, once the network's features are freed.
_FINE_IMAGES_PER_COMPONENT = 3


@dataclass(frozen=True)
class SuperResolve(Enlarging):
    """Super-resolution with a learned prior. The detail is inferred from one image, not measured.

    With S the sensor, B its back-projection and d the detail that a small network predicts from the
    principal components of the input y, the result is::

        x = B y + (d − B S d)

    The sensor sees nothing of the term in brackets, so x shrinks back to y.

    Parameters
    ----------
    scale : int
        The number of output pixels along each side of an input pixel.
    blur : Blur
        The shape of the sensor's point spread function.
    mtf : float or None
        The Gaussian blur's response at the input's Nyquist frequency, or None to estimate it from the scene.
    noise_aware : bool
        Whether to agree with the input only down to its noise, which is then not amplified.

    Notes
    -----
    The network is trained for scales 2 to 4. For a larger scale, its ×4 detail is resampled.
    ``docs/superresolve.md`` describes the network and its training.
    """

    name = "superresolve"

    def restorer(self, scene: Scene, optics: Optics) -> DetailRestorer:
        """Find the scene's principal components and their contrast, which sets the network's unit."""
        network_scale = min(self.scale, max(network.SCALES))
        if network_scale < self.scale:
            scene.log(
                f"The network adds detail at ×{network_scale}, and the sensor model takes it on to ×{self.scale}."
            )
        else:
            scene.log(f"The network adds detail at ×{network_scale}.")
        components = Components.of(scene, _COMPONENT_COUNT)
        feature_images = network.image_count(_COMPONENT_COUNT) / self.scale**2
        fine_images = max(feature_images, _FINE_IMAGES_PER_COMPONENT * _COMPONENT_COUNT)
        prior = NetworkPrior(components.contrast(scene), fine_images)
        return DetailRestorer(optics, self.scale, components, prior)
