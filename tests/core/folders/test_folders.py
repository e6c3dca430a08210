import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from checkout import ROOT
from hyperrestore import core
from hyperrestore.core.raster.staging import temporary_folder
from hyperrestore.tests.downloads.variants import VARIANTS
from support import noisy_cube, read, stored, write, write_envi

# Any method would do, and this one is quick.
METHOD = core.Degrade(gaussian=0.01)


@pytest.fixture
def scenes(tmp_path):
    (folder := tmp_path / "scenes").mkdir()
    write(folder / "a.tif", noisy_cube())
    write_envi(folder / "b.bsq", noisy_cube() + 1)
    return folder


def names(paths):
    return sorted(path.name for path in paths)


def restore(folder, output="../out", method=METHOD, **options):
    return core.restore_folder(folder, folder / output, method, **options)


@pytest.mark.parametrize("output", ["../out", "out", "."])
def test_each_scene_is_restored_once(scenes, output):
    first = restore(scenes, output)
    assert names(first.restored.values()) == ["a_degrade.tif", "b_degrade.tif"]
    for scene, result in first.restored.items():
        np.testing.assert_array_equal(stored(result), core.restore(scene, METHOD))
    times = [result.stat().st_mtime_ns for result in first.restored.values()]

    assert restore(scenes, output) == core.FolderOutcome(skipped=first.restored)
    assert [result.stat().st_mtime_ns for result in first.restored.values()] == times


def test_results_are_scenes_for_another_method_unless_their_own_scenes_lie_beside_them(scenes):
    mnf = core.ClassicDenoise(core.Denoiser.MNF)
    restore(scenes, ".")
    assert names(restore(scenes, method=mnf).restored) == ["a.tif", "b.bsq"]
    assert names(restore(scenes, ".", mnf, pattern="A_*").restored) == ["a_degrade.tif"]


def test_what_is_no_scene_is_left_out(scenes):
    write(scenes / "clouds.tif", np.ones((48, 40, 1), np.uint8))
    write(scenes / "quicklook.tif", np.ones((48, 40, 3), np.uint8))
    core.restore_file(scenes / "a.tif", scenes / "earlier.tif", METHOD)
    for name in ("a.qml", "b.sta", "b.png", "notes.txt", "log.dat", "._a.tif"):
        (scenes / name).write_text("no raster")
    shutil.copyfile(scenes / "b.bsq", scenes / "plain")
    shutil.copyfile(scenes / "b.hdr", scenes / "plain.hdr")
    log = []
    outcome = restore(scenes, run=core.Run(core.Progress(log=log.append)))
    assert names(outcome.restored.values()) == ["a_degrade.tif", "b_degrade.tif", "plain_degrade.tif"]
    assert not outcome.failed
    assert "quicklook.tif is left out: it has only 3 bands." in log
    assert "quicklook.tif" in names(restore(scenes, min_bands=3).restored)


@pytest.mark.parametrize("variant", ["enmap-l2a-bsq", "emit-rfl", "landsat8-l1", "sentinel2-zip", "aviris-ng"])
def test_a_product_is_one_scene(tmp_path, variant):
    download = VARIANTS[variant](tmp_path)
    folder = Path(download.path).parent
    first = restore(folder, ".")
    (result,) = first.restored.values()
    assert read(result).shape == core.read_cube(download.path).values.shape
    assert restore(folder, ".") == core.FolderOutcome(skipped=first.restored)


def test_an_unpacked_product_in_a_subfolder_is_a_scene(scenes):
    (scenes / "order.1").mkdir()
    VARIANTS["enmap-l2a"](scenes / "order.1")
    assert "order.1_degrade.tif" in names(restore(scenes).restored.values())


def test_scenes_with_one_stem_get_a_result_each_and_keep_it(scenes):
    restore(scenes)
    write_envi(scenes / "a.bil", noisy_cube() + 2)
    assert names(restore(scenes).restored.values()) == ["a.bil_degrade.tif"]
    assert names(restore(scenes, "new", pattern="a.*").restored.values()) == ["a.bil_degrade.tif", "a.tif_degrade.tif"]
    (scenes / "a.bil").unlink()
    (scenes / "a.hdr").unlink()
    assert names(restore(scenes, "new", pattern="a.*").skipped.values()) == ["a.tif_degrade.tif"]


def test_bad_files_are_named_and_do_not_stop_the_others(scenes):
    (scenes / "0.tif").write_bytes((scenes / "a.tif").read_bytes()[:5000])
    shutil.copyfile(scenes / "b.hdr", scenes / "1.hdr")
    outcome = restore(scenes)
    assert (names(outcome.failed), names(outcome.restored)) == (["0.tif", "1.hdr"], ["a.tif", "b.bsq"])
    assert names((scenes.parent / "out").iterdir()) == ["a_degrade.tif", "b_degrade.tif"]
    with pytest.raises(core.HyperRestoreError, match=r"(?s)2 of 4 scenes.*0\.tif: .*1\.hdr: .*no data file"):
        outcome.require_success()


@pytest.mark.parametrize("change", [{"method": core.Degrade(gaussian=0.02)}, {"float32": True}, {"bands": "1-9"}])
def test_other_settings_make_a_result_unfinished(scenes, change):
    restore(scenes)
    assert len(restore(scenes, **change).restored) == 2


def test_a_changed_scene_or_a_truncated_result_is_restored_again(scenes):
    results = restore(scenes).restored
    write_envi(scenes / "b.bsq", noisy_cube() + 2)
    assert names(restore(scenes).restored) == ["b.bsq"]
    assert read(results[scenes / "b.bsq"]).mean() > 2

    os.truncate(result := results[scenes / "a.tif"], result.stat().st_size - 100)
    assert names(restore(scenes).restored) == ["a.tif"]


def test_viewing_a_scene_or_moving_both_folders_changes_nothing(scenes, tmp_path):
    restore(scenes, "out")
    gdal.Info(str(scenes / "a.tif"), stats=True)
    gdal.Info(str(scenes / "b.bsq"), stats=True)
    assert (scenes / "a.tif.aux.xml").exists()
    assert len(restore(scenes.rename(tmp_path / "moved"), "out").skipped) == 2


def test_files_that_are_not_the_scenes_results_are_never_replaced(scenes, tmp_path):
    (other := tmp_path / "other").mkdir()
    write(other / "a.tif", noisy_cube() + 5)
    (result,) = restore(other).restored.values()
    # This file inherits the record of the result that it is made from.
    core.restore_file(result, result.with_name("b_degrade.tif"), METHOD)
    before = {path: path.read_bytes() for path in result.parent.iterdir()}
    failed = restore(scenes).failed
    assert f"is the result of {other / 'a.tif'}" in failed[scenes / "a.tif"]
    assert "is in the way" in failed[scenes / "b.bsq"]
    assert {path: path.read_bytes() for path in result.parent.iterdir()} == before


def test_a_cancel_keeps_what_is_finished(scenes):
    done = [0]
    with pytest.raises(core.Cancelled, match="finished results are kept"):
        restore(scenes, run=core.Run(core.Progress(done.append, is_cancelled=lambda: done[-1] > 0.5)))
    assert names((scenes.parent / "out").iterdir()) == ["a_degrade.tif"]
    done.clear()
    assert names(restore(scenes, run=core.Run(core.Progress(done.append))).restored) == ["b.bsq"]
    assert (done, done[-1]) == (sorted(done), 1)


KILLED_RUN = """
import checkout, os, sys
from hyperrestore import core
progress = core.Progress(lambda done: done > 0.7 and os.kill(os.getpid(), 9))
core.restore_folder(*sys.argv[1:], core.Degrade(gaussian=0.01), run=core.Run(progress))
"""


def test_a_killed_run_is_resumed_and_only_its_own_leftovers_go(scenes, tmp_path):
    output = tmp_path / "out"
    killed = subprocess.run([sys.executable, "-c", KILLED_RUN, scenes, output], cwd=ROOT / "scripts")
    assert killed.returncode == -signal.SIGKILL
    (leftover,) = output.glob(".*")
    with temporary_folder(output, "") as of_a_running_job:
        outcome = restore(scenes)
        assert of_a_running_job.exists()
    assert not leftover.exists()
    assert (names(outcome.skipped), names(outcome.restored)) == (["a.tif"], ["b.bsq"])


def test_unfit_folders_are_named(scenes):
    with pytest.raises(core.InputError, match="absent cannot be read as a folder"):
        restore(scenes / "absent")
    with pytest.raises(core.InputError, match=r"holds no scene that fits \*\.nc"):
        restore(scenes, pattern="*.nc")
    with pytest.raises(core.OutputError, match=r"a\.tif cannot be written"):
        restore(scenes, "a.tif")


def test_qgis_passes_the_settings_on_and_fails_after_the_last_scene(qgis, scenes, tmp_path):
    parameters = {"INPUT": scenes, "METHOD": 5, "SCALE": 3, "BANDS": "1-6", "OUTPUT": tmp_path / "out"}
    results = qgis.run("restorefolder", PATTERN="*.tif", **parameters)
    assert results == {"OUTPUT": str(tmp_path / "out"), "RESTORED": 1, "SKIPPED": 0}
    (scenes / "0.tif").write_text("no raster")
    with pytest.raises(QgsProcessingException, match=r"1 of 3 scenes could not be restored.\n0\.tif"):
        qgis.run("restorefolder", **parameters)
    assert read(tmp_path / "out" / "b_apocsbm.tif").shape == (144, 120, 6)
