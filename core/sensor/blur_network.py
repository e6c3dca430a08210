"""The network that reads a blur from an image, in NumPy. `scripts/train_blur_network.py` trains its PyTorch twin.

A power spectrum alone cannot tell a smooth landscape from a blurred one, and the shapes of the edges can. So the
network describes each pixel by both, pools that over the image with more weight on the sharp edges, and maps the
pooled description to the blur. An image's gain and offset change nothing.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import ndimage, special

from ..arrays import Array, Mask
from ..convolution import convolve, neighbourhood_mean
from ..npz import RESOURCES, read_arrays

FORMAT_VERSION = 1

# The network has outputs for enlarging by these scales.
SCALES = (2, 3, 4)

# A pixel's description depends on the square of this side around it.
FIELD_SIDE = 11

# These keep flat areas from being divided by zero, and must equal the values used in training.
_MIN_ENERGY = 1e-12
_MEAN_ENERGY_SHARE = 0.05
_MIN_POWER = 1e-4

# The first filters take this many pixels from each side of an image, and the two later ones as many again.
_BORDER = 2


@cache
def _weights() -> dict[str, Array]:
    return read_arrays(RESOURCES / "blur_network.npz", "network", FORMAT_VERSION)


def _layer(name: str, feature_map: Array) -> Array:
    return convolve(feature_map, _weights()[f"{name}.weight"]) + _weights()[f"{name}.bias"][:, None]


def _inner(image: Array) -> Array:
    return image[_BORDER:-_BORDER, _BORDER:-_BORDER]


def usable_pixels(valid: Mask) -> Mask:
    """Return the pixels whose description no masked pixel reaches."""
    return np.asarray(ndimage.minimum_filter(valid, FIELD_SIDE, mode="nearest"))


def describe(image: Array, usable: Mask) -> Array:
    """Return the pooled description of an image's `usable` pixels, of which one must lie four from every edge."""
    features = convolve((image - image.mean())[:, None], _weights()["filters"])
    usable = _inner(usable)
    squares = np.moveaxis(features**2, 1, 2)
    energy = squares.mean(axis=2)
    mean_energy = energy[usable].mean() + _MIN_ENERGY
    amplitude = np.sqrt(neighbourhood_mean(energy) + np.float32(_MEAN_ENERGY_SHARE * mean_energy))
    log_powers = np.log((squares / amplitude[..., None])[usable].mean(axis=0) / np.sqrt(mean_energy) + _MIN_POWER)

    hidden = np.maximum(_layer("first", features / amplitude[:, None]), 0)
    hidden = np.maximum(_layer("second", hidden), 0)
    shapes = np.moveaxis(_layer("third", hidden), 1, 2)
    # The last channel says how far a pixel is to be trusted.
    pixel_weights = special.expit(shapes[..., -1]) * _inner(amplitude * usable)
    pooled_shapes = np.tensordot(pixel_weights, np.maximum(shapes[..., :-1], 0)) / (pixel_weights.sum() + _MIN_ENERGY)
    return np.concatenate([pooled_shapes, log_powers - log_powers.mean()])


def predict(description: Array, scale: int) -> Array:
    """Return log(−log MTF) down the columns and along the rows, and the logit of (exponent − 2) / 2."""
    weights = _weights()
    hidden = np.maximum(weights["hidden.weight"] @ description + weights["hidden.bias"], 0)
    outputs = weights["output.weight"] @ hidden + weights["output.bias"]
    return outputs.reshape(len(SCALES), -1)[SCALES.index(min(scale, max(SCALES)))]
