import os
import subprocess
import sys

from checkout import ROOT

UNMIX = "import checkout, numpy\nfrom hyperrestore import core\n"
UNMIX += "core.unmix(numpy.random.default_rng(0).random((9, 9, 5)), 3, run=core.Run(core.Progress(log=print)))"


def log_of_a_run(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", UNMIX], cwd=ROOT / "scripts", env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_only_a_first_run_compiles_and_says_so(tmp_path):
    assert log_of_a_run(tmp_path).count("Compiling") == 1
    assert list(tmp_path.glob("hyperrestore/hyperrestore.core-*/*/*.nbi"))
    assert "Compiling" not in log_of_a_run(tmp_path)
