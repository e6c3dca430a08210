"""Importing this makes the checkout importable as `hyperrestore`, whatever its folder is called."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

if "hyperrestore" not in sys.modules:
    spec = importlib.util.spec_from_file_location("hyperrestore", ROOT / "__init__.py")
    assert spec
    assert spec.loader
    sys.modules["hyperrestore"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["hyperrestore"])
