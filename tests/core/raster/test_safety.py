"""A full disk, a killed process and absurd sizes, each in a process of its own."""

import subprocess
import sys

import numpy as np
import pytest

from checkout import ROOT
from hyperrestore import core
from support import noisy_cube, write

PRELUDE = "import os, resource, signal, sys, checkout\nfrom hyperrestore import core\nsource, output = sys.argv[1:]\n"


def run_python(code, source, output):
    command = [sys.executable, "-c", PRELUDE + code, str(source), str(output)]
    return subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, text=True, timeout=120)


@pytest.fixture(params=["result.tif", "result.bsq"])
def earlier(request, tmp_path):
    """The input, an earlier output, and what their folder holds."""
    source = write(tmp_path / "scene.tif", noisy_cube(96, 80))
    core.restore_file(source, output := tmp_path / request.param, core.Degrade())
    return source, output, files_in(tmp_path)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_disk_that_fills_up_leaves_all_whole(earlier, tmp_path):
    source, output, before = earlier
    code = "resource.setrlimit(resource.RLIMIT_FSIZE, (300_000,) * 2)\n"
    code += "core.restore_file(source, output, core.Degrade(gaussian=0.1))"
    last_line = run_python(code, source, output).stderr.strip().split("\n")[-1]
    assert f"OutputError: {output.name} cannot be written" in last_line
    assert files_in(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


def test_a_killed_process_leaves_all_whole(earlier, tmp_path):
    source, output, before = earlier
    code = (
        "progress = core.Progress(lambda done: done > 0.6 and os.kill(os.getpid(), signal.SIGKILL))\n"
        "core.restore_file(source, output, core.Degrade(gaussian=0.1), run=core.Run(progress, tile_size=32))"
    )
    assert run_python(code, source, output).returncode == -9
    assert files_in(tmp_path) == before
    assert list(tmp_path.rglob(output.name)) == [output]


@pytest.mark.parametrize(
    ("side", "bands", "method", "cause"),
    [
        (2_000_000, 1, "Denoise()", "pixels a side, and the limit is 1,000,000"),
        (10, 5000, "Denoise()", "bands, and the limit is 4,096"),
        (900_000, 2, "Denoise()", "values, and the limit is 1,000,000,000,000"),
        (100_000, 2, "SuperResolve(16)", "pixels a side, and the limit is 1,000,000"),
        (10, 2, "SuperResolve(17)", "between 2 and 16"),
        (999_000, 1, "Denoise()", "the disk has only"),
    ],
)
def test_absurd_sizes_are_refused_under_a_cap_on_memory(tmp_path, side, bands, method, cause):
    listed = '<VRTRasterBand dataType="Float64"/>' * bands
    (source := tmp_path / "huge.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{listed}</VRTDataset>'
    )
    code = (
        "core.restore_file, core.Denoise, core.SuperResolve\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)\n"
        f"core.restore_file(source, output, core.{method})"
    )
    assert cause in run_python(code, source, tmp_path / "result.bsq").stderr.strip().split("\n")[-1]
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("mode", ["UseExceptions", "DontUseExceptions"])
def test_gdal_works_in_the_mode_that_the_host_chose(tmp_path, mode):
    source = write(tmp_path / "scene.tif", noisy_cube())
    code = (
        f"from osgeo import gdal\ngdal.{mode}()\nchosen = gdal.GetUseExceptions()\n"
        "core.restore_file(source, output, core.Degrade())\ncore.restore_file(output, source, core.Degrade())\n"
        "print(gdal.GetUseExceptions() == chosen)\nos.truncate(source, 9000)\ncore.restore(source, core.Degrade())"
    )
    done = run_python(code, source, tmp_path / "result.bsq")
    assert done.stdout == "True\n"
    assert "InputError: scene.tif cannot be read" in done.stderr.strip().split("\n")[-1]


def test_what_described_an_earlier_output_goes_with_it(tmp_path):
    (stale := tmp_path / "result.tif.aux.xml").write_text("<PAMDataset/>")
    core.restore_file(np.eye(5), tmp_path / "result.tif", core.Degrade())
    assert not stale.exists()
