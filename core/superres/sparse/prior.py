"""The prior of Zhao et al. 2011: patches are sparse in a dictionary, and spectra are mixtures of endmembers."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ...priors.simplex import Simplex
from ...sensor.model import Sensor
from ...tiling.progress import checkpoint
from ...window import Window
from .coding import Coder
from .patch_lattice import code_patches

# The prior works on this many principal components. More give detail to rarer spectra, and take longer.
COMPONENT_COUNT = 10

# A tile needs this many coarse pixels on each side. More leave fainter seams, and repeat more work.
_MARGIN = 16

# The memory budget allows this many fine images for each component.
_FINE_IMAGES_PER_COMPONENT = 4


@dataclass(frozen=True, eq=False)
class SparsePrior:
    """Enlarges by alternating sparse coding, a step towards endmember mixtures, and the sensor's projection.

    Attributes
    ----------
    coder : Coder
        Approximates patches by the atoms of the dictionary Φ.
    thresholds : ndarray
        The coder's threshold in each iteration, in the unit of the components.
    mixtures : Simplex or None
        The mixtures of the endmembers M, or None to leave the spectral term out.
    spectral_weight : float
        The weight γ of the spectral term.
    """

    coder: Coder
    thresholds: Array
    mixtures: Simplex | None
    spectral_weight: float
    margin = _MARGIN
    fine_image_count = _FINE_IMAGES_PER_COMPONENT * COMPONENT_COUNT

    def enlarge(self, coarse: Array, model: Sensor, window: Window) -> Array:
        """Return fine components from the `coarse` ones, both as components × rows × columns."""
        fine_window = window.scaled(int(model.rows.ratio))
        fine = model.back_project(coarse)
        for iteration, threshold in enumerate(self.thresholds):
            # The lattices are fixed to the scene, so that tiles agree.
            in_scene = self.coder.lattices(iteration, is_last=iteration == len(self.thresholds) - 1)
            phases = [(row - fine_window.row, column - fine_window.column) for row, column in in_scene]
            for image in fine:
                checkpoint()
                code_patches(image, self.coder, float(threshold), phases)
            if self.mixtures is not None:
                self.mixtures.attract(fine, self.spectral_weight / (1 + self.spectral_weight))
            fine += model.back_project(coarse - model.shrink(fine))
        return fine
