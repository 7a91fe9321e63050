import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

import dti_core as dti
from dti_core.reconstruction._stack.blocks import Block
from dti_core.volume import _workers
from dti_core.volume._output import Output
from dti_core.volume._task import Task
from tests.volume.common import ANGLES, cone, names, run

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},  # its health checks
}


def test_other_processes_share_the_work_and_report_errors_and_deaths(monkeypatch):
    processes, ask = [], _workers.Process.reconstruct_block

    def counted(process, *arguments):
        processes.append(process)
        return ask(process, *arguments)

    monkeypatch.setattr(_workers.Process, "reconstruct_block", counted)
    sinogram = cone().data[:, 4].astype("f4")
    result = dti.reconstruct(sinogram, ANGLES, iterations=3)
    task = Task(ANGLES, result.settings, 1, dti.__version__)
    block = Block([0], {0: {"sinogram": sinogram}})
    with _workers.local(2) as pool:
        jobs = (block for _ in itertools.takewhile(lambda _: not processes, range(10**4)))
        for _, answer in pool.run(jobs, task):
            np.testing.assert_array_equal(answer.image, result.image)
        with pytest.raises(ValueError, match="the job needs 0.0"):
            ask(processes[0], block, replace(task, library="0.0"))
        processes[0]._process.kill()
        with pytest.raises(ChildProcessError, match="worker died"):
            list(pool.run([block] * 4, task))


@pytest.mark.slow
def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path, monkeypatch):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
    series, write, killed = cone(12, 48), Output.write, []
    run(series, tmp_path / "local.mrc", iterations=300)
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:

        def write_and_kill(self, i, *images):
            write(self, i, *images)
            busy = [worker for worker in cluster.scheduler.workers.values() if worker.processing]
            if busy and not killed:
                killed.append(cluster.workers[busy[0].name].pid)
                psutil.Process(killed[0]).kill()

        monkeypatch.setattr(Output, "write", write_and_kill)
        run(series, tmp_path / "dask.mrc", iterations=300, scheduler=cluster.scheduler_address)
    assert killed
    for end in ".mrc", ".mrc.json", ".mrc.png":
        assert (tmp_path / f"dask{end}").read_bytes() == (tmp_path / f"local{end}").read_bytes()


@pytest.mark.slow
def test_joined_slices_have_the_same_bytes_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    series, options = cone(19), {"method": "tv", "coupling": 0.5}
    run(series, tmp_path / "local.mrc", **options)
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        run(series, tmp_path / "dask.mrc", scheduler=cluster.scheduler_address, **options)
    assert (tmp_path / "dask.mrc").read_bytes() == (tmp_path / "local.mrc").read_bytes()


def test_a_slice_that_kills_dask_workers_is_explained(tmp_path, monkeypatch):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    monkeypatch.setattr(_workers, "reconstruct_block", lambda *arguments: os._exit(1))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        pytest.raises(ChildProcessError, match="killed every worker.*memory"),
    ):
        run(cone(2), tmp_path / "a.mrc", scheduler=cluster.scheduler_address)
    assert names(tmp_path) == ["a.mrc.partial"]


@pytest.mark.filterwarnings("error:.*has no workers")
def test_a_cluster_without_workers_is_reported(tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        pytest.raises(RuntimeWarning, match="Waiting for one to join"),
    ):
        run(cone(3), tmp_path / "a.mrc", scheduler=cluster.scheduler_address)
    assert names(tmp_path) == ["a.mrc.partial"]
