"""Sparse super-resolution with a spectral prior (Zhao et al. 2011)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ... import defaults, limits
from ...errors import InputError, require_between, require_whole
from ...noise.band_weights import BandWeights, learn_band_weights
from ...priors.components import Components
from ...priors.endmembers import find_endmembers
from ...priors.simplex import Simplex
from ...sensor.model import Optics
from ...tiling.scene import Scene
from ..detail import DetailRestorer
from ..enlarging import Enlarging
from .coding import Pursuit, Shrinkage
from .dictionary import Dictionary, shipped_dictionary
from .prior import COMPONENT_COUNT, SparsePrior

# The coding's threshold starts at this multiple of the mean difference between neighbouring coarse pixels.
# Higher keeps only the strongest edges in the first iterations.
_FIRST_THRESHOLD = 4.0

# The threshold falls geometrically to this multiple. Lower keeps fainter texture, and more ringing.
_LAST_THRESHOLD = 0.4


class SparseSolver(IntEnum):
    """How `SparseSr` codes a patch. Saved models hold these numbers.

    Attributes
    ----------
    PURSUIT
        By orthogonal matching pursuit, which is faster.
    SHRINKAGE
        By iterative shrinkage in ℓ₁, as published.
    """

    PURSUIT = 0
    SHRINKAGE = 1


@dataclass(frozen=True)
class SparseSr(Enlarging):
    """Super-resolution by sparse coding and linear unmixing.

    It seeks the fine cube X that minimises::

        ‖Y − WHX‖² + λ‖α‖₁ + γ‖X − MA‖²

    Y is the input and WH is the sensor model. Each 8 × 8 patch of X is Φα for a dictionary Φ. M holds the
    endmembers and A their abundances. Each iteration takes one term at a time: it codes the patches,
    moves the spectra towards their mixtures, and projects onto the sensor model.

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
    dictionary : Dictionary or None
        Φ, or None for the one that comes with the plugin.
    sparse_weight : float
        λ, as a multiple of the thresholds that follow from the scene's contrast. Higher uses fewer atoms.
    spectral_weight : float
        γ. Higher keeps the spectra closer to mixtures of the endmembers, and 0 turns that term off.
    endmembers : int or None
        The number of endmembers, or None to estimate it.
    iterations : int
        The number of passes over the three terms.
    solver : SparseSolver
        Whether patches are coded by pursuit, or by the paper's iterative shrinkage.

    References
    ----------
    .. [1] Zhao et al., "Hyperspectral imagery super-resolution by sparse representation and spectral
           regularization", EURASIP Journal on Advances in Signal Processing 2011:87.
    """

    name = "sparsesr"
    dictionary: Dictionary | None = None
    sparse_weight: float = defaults.SPARSE_WEIGHT
    spectral_weight: float = defaults.SPARSE_SPECTRAL_WEIGHT
    endmembers: int | None = None
    iterations: int = defaults.SPARSE_ITERATIONS
    solver: SparseSolver = SparseSolver.PURSUIT

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("The sparse weight λ", self.sparse_weight, *limits.SPARSE_WEIGHTS)
        require_between("The spectral weight γ", self.spectral_weight, *limits.SPARSE_WEIGHTS)
        require_whole("The number of iterations", self.iterations, *limits.ITERATIONS)
        require_whole("The solver choice", self.solver, 0, len(SparseSolver) - 1)
        object.__setattr__(self, "iterations", int(self.iterations))
        if self.endmembers is not None:
            require_whole("The number of endmembers", self.endmembers, *limits.ENDMEMBER_COUNT)

    def further_inputs(self) -> tuple[Dictionary, ...]:
        """Return the user's dictionary, if any, whose file no output may replace."""
        return (self.dictionary,) if self.dictionary else ()

    def restorer(self, scene: Scene, optics: Optics) -> DetailRestorer:
        """Find the scene's principal components, contrast and endmembers."""
        weights = learn_band_weights(scene)
        components = Components.of(scene, COMPONENT_COUNT, weights)
        relative_thresholds = np.geomspace(_FIRST_THRESHOLD, _LAST_THRESHOLD, self.iterations)
        thresholds = self.sparse_weight * components.contrast(scene) * relative_thresholds
        mixtures = self._mixtures(scene, components, weights)
        atoms = (self.dictionary or shipped_dictionary()).atoms
        coder = Shrinkage(atoms) if self.solver == SparseSolver.SHRINKAGE else Pursuit(atoms)
        prior = SparsePrior(coder, thresholds, mixtures, self.spectral_weight)
        return DetailRestorer(optics, self.scale, components, prior)

    def _mixtures(self, scene: Scene, components: Components, weights: BandWeights) -> Simplex | None:
        """Return the mixtures of the endmembers' components, or None if the spectral term is left out.

        A scene that cannot be unmixed is an error only if the user asked for a number of endmembers.
        """
        if not self.spectral_weight:
            return None
        try:
            endmembers = find_endmembers(scene, self.endmembers, weights)
        except InputError as reason:
            if self.endmembers is not None:
                raise
            scene.log(f"The spectral term is left out. {reason}")
            return None
        return Simplex.of(components(endmembers))
