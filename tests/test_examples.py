"""Runs every code block of the manual, page by page, in a folder that holds the files that the examples name."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from checkout import ROOT
from hyperrestore import core
from hyperrestore.core.version import VERSION
from hyperrestore.tests.downloads import enmap, zipped
from make_sample import SAMPLE
from manual_pages import PAGES, blocks_of, copy_source_folder, prose_of
from package import install
from support import corners

# Each of these kinds of block is not run here, for the reason given.
BLOCKS_NOT_RUN = {
    ("CONTRIBUTING.md", "python"): "test_contributing.py adds them to a copy of the repository, and tests that.",
    ("CONTRIBUTING.md", "diff"): "test_contributing.py applies them to the same copy.",
    ("docs/architecture.md", "text"): "It is a diagram.",
}

_IS_A_SERVER = "It would serve on a fixed port until it is stopped. test_cluster.py runs a cluster on a free one."
# Each of these shell commands is not run here, for the reason given. Those of make and Dask are still checked.
COMMANDS_NOT_RUN = {
    "make test": "It would run this test again.",
    "make results SCENES=my-scenes": "It takes many minutes, and the scenes. test_results.py runs a part of it.",
    ".venv/bin/python scripts/make_reference.py": "test_contributing.py runs it in its copy of the repository.",
    "/usr/bin/python3 -m venv --system-site-packages env": "It only prepares for pip, and setup.sh does the same.",
    "env/bin/pip install .": "pip may download packages. test_packaging.py installs the wheel without a network.",
    "dask scheduler --host 127.0.0.1 --port 8786": _IS_A_SERVER,
    "dask worker tcp://127.0.0.1:8786 --nworkers 2 --nthreads 1": _IS_A_SERVER,
    "export HYPERRESTORE_SCHEDULER=tcp://127.0.0.1:8786": "It names the scheduler that is not started.",
}

PROFILE = "data/QGIS/QGIS3/profiles/default"
# The files that a page's text promises of its examples.
PROMISED_FILES = {
    "README.md": [
        f"dist/hyperrestore-{VERSION}.zip",
        f"{PROFILE}/python/plugins/hyperrestore/metadata.txt",
        "build/demo/scores.csv",
        "build/demo/changes.csv",
        "build/demo/before_after.png",
    ],
    "docs/folders.md": ["clean/a_denoise.tif", "clean/a_classicdenoise.tif"],
    "docs/formats.md": ["clean.tif"],
    "docs/python.md": ["sharp.tif", "clean.html", "part.bsq", "drone.tif"],
    "docs/scripting.md": ["clean.tif", "large.tif", "noise.csv", "sharp.tif"],
    "docs/tutorial.md": ["noise.csv", "noise.html", "removed.tif", "clean.html", "large.html"],
}
# These rasters must cover the same ground as the page's scene.tif.
ALIGNED_FILES = {"docs/python.md": ["large.tif", "ndvi.tif"], "docs/tutorial.md": ["clean.tif", "large.tif"]}


def commands_in(code):
    """The commands of a shell block, without their comments."""
    commands = (line.partition(" #")[0].strip() for line in code.replace("\\\n", "").splitlines())
    return [command for command in commands if command]


def code_to_run(page):
    """A page's code in each language, joined in its order, without what is listed as not run."""
    parts = {}
    for language, code in blocks_of(page):
        if language == "sh":
            code = "\n".join(command for command in commands_in(code) if command not in COMMANDS_NOT_RUN)
        if code and (page, language) not in BLOCKS_NOT_RUN:
            parts.setdefault(language, []).append(code)
    return {language: "\n".join(codes) for language, codes in parts.items()}


def write_example_files(folder):
    """Write a scene, its finer guide, a folder of scenes, and a product as it is downloaded."""
    sample = core.read_cube(SAMPLE, window=(0, 0, 64, 96))
    fine = core.read_cube(sample, bands=range(0, len(sample.wavelengths), 8))
    core.write_cube(folder / "pan.tif", fine.values[..., :3].mean(axis=2), like=fine)
    core.restore_file(fine, folder / "scene.tif", core.Degrade(scale=2, gaussian=0.02))
    (folder / "scenes").mkdir()
    shutil.copyfile(folder / "scene.tif", folder / "scenes" / "a.tif")
    (download := folder / "download").mkdir()
    archive = zipped(enmap(download), download).path
    for name in ("product.zip", "scene.zip"):
        shutil.copyfile(archive, folder / name)


def run_as_a_new_user(command, folder):
    (shortcuts := folder / "bin").mkdir(exist_ok=True)
    # Building the ZIP must need no package, so this Python sees none.
    programs = {"python3": f"{shlex.quote(sys.executable)} -S"}
    if os.path.exists("/usr/bin/qgis_process.bin"):  # as scripting.md advises
        programs["qgis_process"] = "/usr/bin/qgis_process.bin"
    for name, program in programs.items():
        (shortcuts / name).write_text(f'#!/bin/sh\nexec {program} "$@"\n')
        (shortcuts / name).chmod(0o755)
    # Variables that were given to an outer make must not reach the examples.
    left_out = ("QGIS_CUSTOM_CONFIG_PATH", "MAKEFLAGS", "PROFILE", "INPUT")
    environment = {key: value for key, value in os.environ.items() if key not in left_out} | {
        "XDG_DATA_HOME": str(folder / "data"),
        "XDG_CONFIG_HOME": str(folder / "config"),
        "QGIS_PREFIX_PATH": "/usr",
        "QT_QPA_PLATFORM": "offscreen",
        "PATH": f"{shortcuts}:{os.defpath}",
    }
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if code_to_run(page)])
def test_the_examples_run(page, qgis, tmp_path, monkeypatch):
    code = code_to_run(page)
    assert set(code) <= {"sh", "python"}, "run this kind of block here, or list it in BLOCKS_NOT_RUN"
    shell, python = code.get("sh", ""), code.get("python", "")
    starts_qgis = "QgsApplication(" in python
    write_example_files(tmp_path)
    if "make " in shell or "scripts/" in shell:
        copy_source_folder(tmp_path)
    if "qgis_process" in shell or starts_qgis:
        # The installed copy would compile every kernel again. test_desktop.py runs such a copy as it is.
        with (install(tmp_path / PROFILE) / "__init__.py").open("a") as package:
            package.write(f"__path__[:] = [{str(ROOT)!r}]\n")

    if shell:
        run_as_a_new_user(["sh", "-ec", shell], tmp_path)
    if starts_qgis:
        # QGIS can crash while Python shuts down.
        run_as_a_new_user([sys.executable, "-c", f"{python}\nos._exit(0)"], tmp_path)
    else:
        monkeypatch.chdir(tmp_path)
        exec(python, {})

    assert [name for name in PROMISED_FILES.get(page, []) if not (tmp_path / name).exists()] == []
    for name in ALIGNED_FILES.get(page, []):
        assert corners(tmp_path / name) == corners(tmp_path / "scene.tif"), name
    if "sharp.tif" in PROMISED_FILES.get(page, []):
        assert core.open_raster(tmp_path / "sharp.tif").extent == core.open_raster(tmp_path / "pan.tif").extent


def test_no_block_is_overlooked_and_no_exception_is_stale():
    assert [page for page in PAGES if "```" in prose_of(page)] == []
    blocks = [(page, language, code) for page in PAGES for language, code in blocks_of(page)]
    assert set(BLOCKS_NOT_RUN) <= {(page, language) for page, language, _ in blocks}
    commands = {command for _, language, code in blocks if language == "sh" for command in commands_in(code)}
    assert set(COMMANDS_NOT_RUN) <= commands
    assert all(code_to_run(page) for page in PROMISED_FILES)


@pytest.mark.parametrize("command", [command for command in COMMANDS_NOT_RUN if command.startswith("make ")])
def test_make_knows_the_targets_that_are_not_run(command):
    subprocess.run([*shlex.split(command), "--dry-run"], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("command", [command for command in COMMANDS_NOT_RUN if command.startswith("dask ")])
def test_dask_accepts_the_options_of_the_servers(command):
    pytest.importorskip("distributed")
    _, program, *arguments = shlex.split(command)
    parsed = import_module(f"distributed.cli.dask_{program}").main.make_context(program, arguments)
    # Dask takes any option that it does not know for one of a preloaded script.
    assert not parsed.params["preload_argv"]
