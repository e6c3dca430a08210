"""Writes `tests/fixtures/network.npz`: what PyTorch makes of a seeded input with the shipped weights."""

from __future__ import annotations

import numpy as np
import torch

from checkout import ROOT
from detail_network import SCALES, DetailNetwork

if __name__ == "__main__":
    network = DetailNetwork()
    with np.load(ROOT / "resources" / "detail_network.npz") as weights:
        network.load_state_dict({name: torch.from_numpy(weights[name]) for name in network.state_dict()})
    components = (
        np.random.default_rng(0).normal(0, np.array([2, 1, 0.3])[:, None, None], (3, 11, 14)).astype(np.float32)
    )
    with torch.no_grad():
        details = {
            f"scale_{scale}_blur_{blur}": network(torch.from_numpy(components)[:, None], scale, blur)[:, 0].numpy()
            for scale, blur in zip((*SCALES, 2), range(4))
        }
    np.savez_compressed(ROOT / "tests" / "fixtures" / "network.npz", components=components, **details)
