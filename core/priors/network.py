"""The detail network, in NumPy. `scripts/detail_network.py` is its PyTorch twin, which trains it.

Each component passes through the same filters, linearly. The filters change from pixel to pixel by gates,
which are read from products of features summed over all components. So the components share their edges,
and any number of them will do. Negating a component negates its detail, a gain common to all scales the detail,
and an offset changes nothing. Feature maps are rows × channels × columns.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..convolution import convolve, neighbourhood_mean
from ..npz import RESOURCES, read_arrays
from ..sensor.model import Blur, Optics
from ..tiling.progress import checkpoint
from ..weighted_sums import in_groups, weighted_sums
from ..winograd import Convolution3x3

FORMAT_VERSION = 2

# The network was trained for these scales, and has an output layer for each.
SCALES = (2, 3, 4)

# An input pixel's effect is negligible beyond this many coarse pixels.
REACH = 10

# For the memory budget, the network holds this many coarse images for each component, and this many for all.
_IMAGES_PER_COMPONENT = 24
_SHARED_IMAGES = 160

# The first layer's filters are 5 × 5, as in training.
_INPUT_FILTER_RADIUS = 2

# This keeps flat areas from being divided by zero. It must equal the value used in training.
_MIN_ENERGY = 1e-6


def image_count(component_count: int) -> int:
    """Return how many images of its input's size the network holds at once."""
    return _IMAGES_PER_COMPONENT * component_count + _SHARED_IMAGES


def blur_features(optics: Optics) -> Array:
    """Return what the network is told of a Gaussian blur: its width, its shape, and whether it is an estimate."""
    if optics.blur != Blur.GAUSSIAN:
        return np.zeros(3, np.float32)
    return np.array([np.log(optics.mtf / Optics().mtf), optics.exponent - 2, optics.is_estimate], np.float32)


@kernel
def _add_product(target: Array, first: Array, second: Array) -> None:
    for index in range(target.size):
        target[index] += first[index] * second[index]


@kernel
def _add_products(partner_weights: Array, feature_map: Array, sums: Array) -> None:
    """Add each channel's product with its partner to that channel of `sums`, and its square to the last one."""
    rows, channels, columns = feature_map.shape
    starts = np.zeros(len(partner_weights), np.intp)
    offsets = np.arange(channels) * columns
    partners = np.empty((channels, columns), np.float32)
    for row in range(rows):
        for channel in range(channels):
            _add_product(sums[row, channels], feature_map[row, channel], feature_map[row, channel])
        values = feature_map[row].reshape(-1)
        weighted_sums(partner_weights, values, starts, offsets, partners, columns)
        _add_product(sums[row, :channels].reshape(-1), values, partners.reshape(-1))


class _Stage:
    """One stage of the network, for one scale and blur. `weights` holds its layers under their names in the twin."""

    def __init__(self, weights: dict[str, Array], scale_index: int, optics: Optics) -> None:
        self.weights = weights
        # One network serves every scale and blur, each pair of which has its own gains on the hidden channels.
        gains = weights["gain"][scale_index, int(optics.blur)] + blur_features(optics) @ weights["gain_slopes"]
        self._first = Convolution3x3(weights["first.weight"], weights["first.bias"])
        self._second = Convolution3x3(weights["second.weight"] * gains[:, None, None], weights["second.bias"])
        self._mix = Convolution3x3(weights["mix.weight"])

    def _pointwise(self, name: str, feature_map: Array) -> Array:
        """Apply a 1 × 1 convolution, and add its bias."""
        result = convolve(feature_map, self.weights[f"{name}.weight"])
        result += self.weights[f"{name}.bias"][:, None]
        return result

    def _normalised_products(self, features: list[Array]) -> Array:
        """Return the feature map that the gates are read from, which has one channel more than each of `features`.

        Each channel is multiplied by its partner, a learned mix of all channels, and the extra channel is their mean
        square, or energy. Both are summed over the components, and divided by the 3 × 3 mean of the energy.
        """
        rows, channels, columns = features[0].shape
        partner_weights = in_groups(self.weights["partner.weight"].reshape(channels, channels))
        products = np.zeros((rows, channels + 1, columns), np.float32)
        for feature_map in features:
            _add_products(partner_weights, feature_map, products)
        energy = products[:, channels] / channels + _MIN_ENERGY
        products[:, channels] = energy
        products *= 1 / neighbourhood_mean(energy)[:, None]
        return products

    def advance(self, features: list[Array], structure: Array) -> Array:
        """Replace each component's feature map by its filtered one, and return the new `structure`.

        `structure` is the feature map that all components share, and from which the gates are read.
        """
        embedded = self._pointwise("embed", self._normalised_products(features))
        embedded += structure
        hidden = self._first(embedded)
        np.maximum(hidden, 0, out=hidden)
        structure = self._second(hidden, base=embedded)
        del embedded, hidden  # This frees their memory for the components.
        gate = self._pointwise("gate", structure)
        for component, feature_map in enumerate(features):
            checkpoint()
            features[component] = self._mix(feature_map, gate=gate, base=feature_map)
        return structure


@cache
def _weights() -> dict[str, Array]:
    return read_arrays(RESOURCES / "detail_network.npz", "network", FORMAT_VERSION)


@lru_cache(maxsize=4)
def _stages(scale_index: int, optics: Optics) -> list[_Stage]:
    """Group the weights named "stages.<number>.<layer>" into their stages, in order."""
    by_stage: dict[int, dict[str, Array]] = {}
    for name, array in _weights().items():
        if name.startswith("stages."):
            _, number, layer_name = name.split(".", 2)
            by_stage.setdefault(int(number), {})[layer_name] = array
    return [_Stage(by_stage[number], scale_index, optics) for number in sorted(by_stage)]


def _input_features(image: Array) -> Array:
    """Return the first feature map of one component's image."""
    padded = np.pad(image, _INPUT_FILTER_RADIUS, "edge")
    return convolve(padded[:, None], _weights()["filters"])


def predict_detail(components: Array, scale: int, optics: Optics) -> Array:
    """Predict the detail that back-projection misses, on a grid `scale` times finer.

    `components` is components × rows × columns. It holds the back-projection's mean over each coarse pixel,
    with differences between neighbours of the order of 1. The result has the same unit.
    """
    count, rows, columns = components.shape
    scale_index = SCALES.index(scale)
    features = [_input_features(image) for image in components]
    # A scalar zero broadcasts to the first stage's shape.
    structure: Array = np.zeros((), np.float32)
    for stage in _stages(scale_index, optics):
        structure = stage.advance(features, structure)
    output_layer = Convolution3x3(_weights()[f"heads.{scale_index}.weight"])
    detail = np.empty((count, rows, scale, columns, scale), np.float32)
    for component, feature_map in enumerate(features):
        # Each output channel is one of the fine pixels within a coarse one.
        subpixels = output_layer(feature_map).reshape(rows, scale, scale, columns)
        for column in range(scale):
            detail[component, ..., column] = subpixels[:, :, column]
    return detail.reshape(count, rows * scale, columns * scale)
