import os
import subprocess
import sys

import pytest
from qgis.core import QgsSettings

from checkout import ROOT
from hyperrestore.core.cache import cache_folder
from hyperrestore.plugin.precompiling import SWITCH, Precompilation


@pytest.fixture
def precompilation(qgis, tmp_path, monkeypatch):
    """Makes a precompilation whose program is a given line of Python, with an empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv(SWITCH, raising=False)
    made = []

    def make(code="pass"):
        (script := tmp_path / f"script{len(made)}.py").write_text(code)
        made.append(Precompilation(script))
        made[-1].start_if_due()
        return made[-1]

    yield make
    for item in made:
        item.stop()


@pytest.mark.parametrize("code", ["pass", "raise SystemExit(3)"], ids=["success", "failure"])
def test_it_runs_once_until_numba_changes(precompilation, wait_until, monkeypatch, code):
    first = precompilation(code)
    assert first.is_running
    wait_until(lambda: not first.is_running)
    assert not precompilation().is_running
    monkeypatch.setattr("numba.__version__", "9.0.0")
    assert precompilation().is_running


def test_it_runs_again_once_the_cache_is_emptied(precompilation, wait_until):
    first = precompilation()
    wait_until(lambda: not first.is_running)
    (cache_folder() / "precompiled.txt").unlink()
    assert precompilation().is_running


def test_one_that_is_stopped_goes_on_at_the_next_start(precompilation):
    first = precompilation("import time; time.sleep(600)")
    first.stop()
    assert not first.is_running
    assert precompilation().is_running


def test_the_environment_turns_it_off(precompilation, monkeypatch):
    monkeypatch.setenv(SWITCH, "0")
    assert not precompilation().is_running


def test_a_setting_turns_it_off(precompilation):
    QgsSettings().setValue(key := f"Processing/Configuration/{SWITCH}", False)
    try:
        assert not precompilation().is_running
    finally:
        QgsSettings().remove(key)


def test_it_waits_for_missing_packages(precompilation, monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    assert not precompilation().is_running


def test_a_first_denoising_finds_all_its_kernels_compiled(tmp_path):
    """This uses the cache of the other tests, so that it compiles only what they have not."""
    subprocess.run([sys.executable, ROOT / "plugin" / "compile_kernels.py", "hyperrestore"], cwd=tmp_path, check=True)
    code = "import checkout, support\nfrom hyperrestore import core\n"
    code += "core.restore_file(support.noisy_cube(), 'a.tif', core.Denoise(), run=core.Run(core.Progress(log=print)))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "scripts"), str(ROOT / "tests")])}
    log = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    ).stdout
    assert log
    assert "Compiling" not in log
