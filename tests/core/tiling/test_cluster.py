"""Against a real Dask cluster on loopback, whose workers are processes of their own."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from checkout import ROOT
from hyperrestore import core
from hyperrestore.core.tiling import cluster_watch
from support import noisy_cube, stored, write

distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.local = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            processes=False,
            protocol="tcp://",
            dashboard_address=None,
            local_directory=folder,
        )
        self.address = self.local.scheduler_address
        # The workers find the modules under the checkout's own path, for which the kernels are compiled already.
        (package := folder / "real" / "hyperrestore").mkdir(parents=True)
        (package / "__init__.py").write_text(f"__path__ = [{str(ROOT)!r}]")

    def add_workers(self, count=1, packages="real"):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--memory-limit", "0"]
        environment = os.environ | {"PYTHONPATH": str(self.folder / packages)}
        self.processes += [
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL) for _ in range(count)
        ]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.processes), timeout=120)
        return core.Run(scheduler=self.address, tile_size=32)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        self.local.close()


@pytest.fixture
def cluster(tmp_path_factory):
    yield (started := Cluster(tmp_path_factory.mktemp("cluster")))
    started.close()


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "scene.tif", noisy_cube(128, 96))


def test_results_equal_the_threaded_ones(cluster, source, tmp_path):
    warnings = []
    run, threaded = (
        replace(cluster.add_workers(2), progress=core.Progress(warn=warnings.append)),
        core.Run(tile_size=32),
    )
    for method in (core.Denoise(), core.SuperResolve()):
        core.restore_file(source, tmp_path / "result.tif", method, run=run)
        np.testing.assert_array_equal(stored(tmp_path / "result.tif"), core.restore(source, method, run=threaded))
    other = write(tmp_path / "other.tif", noisy_cube(128, 96) + 0.01)
    assert core.score(other, source, run=run).summary == core.score(other, source, run=threaded).summary
    assert cluster.local.scheduler.n_tasks > 60
    assert [warning for warning in warnings if "Dask" in warning] == []


def impatient_after(accident, monkeypatch):
    """Return an accident after which the run soon gives up. Before it, a busy machine must not look like one."""
    return lambda: (accident(), monkeypatch.setattr(cluster_watch, "SILENCE_SECONDS", 1.5))


def restore_despite(accident, run, source):
    """Restore a folder of two scenes with an accident in the first, check the results, and return the warnings."""
    fractions, warnings = [0], []
    method = core.Degrade(gaussian=0.01)

    def on_fraction(done):
        if done > 0.15 >= max(fractions):
            accident()
        fractions.append(done)

    shutil.copyfile(source, source.with_name("second.tif"))
    run = replace(run, progress=core.Progress(on_fraction, warn=warnings.append))
    outcome = core.restore_folder(source.parent, source.parent / "out", method, run=run)
    expected = core.restore(source, method, run=core.Run(tile_size=32))
    assert len(outcome.restored) == 2
    for result in outcome.restored.values():
        np.testing.assert_array_equal(stored(result), expected)
    shutil.rmtree(source.parent / "out")
    assert np.diff(fractions).min() > -1e-9
    return warnings


def test_a_killed_worker_loses_nothing_and_neither_does_the_last(cluster, source, monkeypatch):
    run = cluster.add_workers(2)
    first, last = cluster.processes
    assert restore_despite(first.kill, run, source) == []
    assert first.wait(10) == -signal.SIGKILL
    (warning,) = restore_despite(impatient_after(last.kill, monkeypatch), run, source)
    assert "The remaining tiles run on this computer" in warning


# A scheduler and its one worker in a process that a test can kill or freeze.
SERVER = """
import distributed, time
options = dict(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None)
with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize(("blow", "cause"), [(signal.SIGKILL, "has gone away"), (signal.SIGSTOP, "does not answer")])
def test_the_caller_finishes_when_the_scheduler_is_gone(blow, cause, cluster, source, monkeypatch):
    environment = os.environ | {"PYTHONPATH": str(cluster.folder / "real")}
    server = subprocess.Popen(
        [sys.executable, "-c", SERVER], cwd=cluster.folder, env=environment, stdout=subprocess.PIPE, text=True
    )
    cluster.processes.append(server)
    with server.stdout:
        run = core.Run(scheduler=server.stdout.readline().strip(), tile_size=32)
        (warning,) = restore_despite(impatient_after(lambda: server.send_signal(blow), monkeypatch), run, source)
    assert cause in warning


def test_a_scheduler_without_workers_is_named(cluster, source, monkeypatch):
    monkeypatch.setattr(cluster_watch, "SILENCE_SECONDS", 0.5)
    with pytest.raises(core.ClusterError, match=f"{cluster.address} has no workers"):
        core.restore(source, core.Denoise(), run=core.Run(scheduler=cluster.address))


def test_a_cancel_writes_nothing_and_frees_the_cluster(cluster, source, tmp_path):
    done = [0]
    run = replace(cluster.add_workers(), progress=core.Progress(done.append, is_cancelled=lambda: done[-1] > 0.2))
    with pytest.raises(core.Cancelled):
        core.restore_file(source, tmp_path / "result.tif", core.LlsRpca(), run=run)
    assert list(tmp_path.iterdir()) == [source]
    deadline = time.monotonic() + 30
    while cluster.local.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not cluster.local.scheduler.tasks


def test_an_unreachable_scheduler_is_named(source):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(core.ClusterError, match=f"{address} cannot be reached"):
            core.restore(source, core.Denoise(), run=core.Run(scheduler=address))


def test_a_worker_without_the_package_is_named(cluster, source):
    with pytest.raises(core.ClusterError, match=r"worker tcp://.* cannot import hyperrestore"):
        core.restore(source, core.Denoise(), run=cluster.add_workers(packages="none"))


def test_a_worker_with_another_version_is_named(cluster, source):
    shutil.copytree(ROOT / "core", old := cluster.folder / "old" / "hyperrestore" / "core")
    (old / "version.py").write_text('VERSION = "0.0.1"')
    with pytest.raises(core.ClusterError, match=r"has version 0\.0\.1"):
        core.restore(source, core.Denoise(), run=cluster.add_workers(packages="old"))


def test_a_path_that_workers_cannot_read_is_named(cluster, source, monkeypatch):
    run = cluster.add_workers()
    monkeypatch.chdir(source.parent)  # this path leads elsewhere in any other process
    with pytest.raises(core.ClusterError, match=r"cannot read /proc/self/cwd/scene\.tif"):
        core.restore("/proc/self/cwd/scene.tif", core.Denoise(), run=run)
