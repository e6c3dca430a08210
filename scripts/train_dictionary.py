"""Trains `resources/dictionary.npz` at the paper's size: 256 atoms, 100,000 patches, 180 iterations."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

from checkout import ROOT
from hyperrestore import core

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of GeoTIFFs")
    parser.add_argument("--output", type=Path, default=ROOT / "resources" / "dictionary.npz")
    arguments = parser.parse_args()
    start = time.perf_counter()
    core.train_dictionary(sorted(arguments.images.glob("*.tif"))).save(arguments.output)
    print(f"Trained in {time.perf_counter() - start:.0f} s")
