"""The simulations, and the training command where PyTorch is installed."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import dti_core as dti
from dti_core.reconstruction._learned.network import load
from dti_core.training import _examples
from dti_core.training.__main__ import main

COMMAND = [sys.executable, "-m", "dti_core.training"]
HAS_TORCH = find_spec("torch") is not None


def test_scenes_are_seeded_and_differ():
    first, again = dti.training.simulate(5), dti.training.simulate(5)
    assert np.array_equal(first.sinogram, again.sinogram, equal_nan=True)
    assert not np.array_equal(first.truth, dti.training.simulate(5, seed=1).truth)


@pytest.mark.parametrize("first", [0, 9600], ids=["usual", "with the extremes"])
def test_each_scan_is_of_its_scene_and_all_kinds_occur(first):
    scenes = [dti.training.simulate(number) for number in range(first, first + 60)]
    misfits = []
    for scene in scenes:
        R = dti.XRayTransform(scene.truth.shape, scene.angles, scene.sinogram.shape[1])
        views = R.forward(scene.truth)
        misfits.append(np.nanstd(views - scene.sinogram) / abs(views).max())
        assert scene.angles[0] == -scene.angles[-1]
        assert scene.truth.min() >= 0 or not scene.nonnegative
    assert 0.002 < np.median(misfits) < 0.03 and max(misfits) < 0.2
    assert any(scene.truth.min() < 0 for scene in scenes)
    assert any(len(set(scene.truth.shape)) == 2 for scene in scenes)
    assert any(scene.sinogram.shape[1] < len(scene.truth) for scene in scenes)
    assert any(np.isnan(scene.sinogram).any() for scene in scenes)


def test_late_scenes_have_neighbours_that_are_like_them():
    scenes = [dti.training.simulate(number) for number in range(16800, 16812)]
    likeness = [
        np.corrcoef(np.nan_to_num([scene.sinogram.ravel(), scene.neighbours[1].ravel()]))[0, 1]
        for scene in scenes
        if 1 in scene.neighbours
    ]
    assert 0 < len(likeness) < len(scenes) and 0.9 < np.median(likeness) < 1


def test_an_example_asks_for_the_correction_that_gives_the_truth():
    truth = dti.training.simulate(2).truth.ravel()
    for example in _examples.examples(2, 0, lambda pictures, _: 0 * pictures[0], most=2):
        corrected = (example.pictures[0] + example.correction).ravel()
        assert np.corrcoef(corrected, truth)[0, 1] > 0.9999


@pytest.mark.skipif(HAS_TORCH, reason="PyTorch is installed")
def test_without_pytorch_the_command_names_the_extra(tmp_path):
    run = subprocess.run([*COMMAND, tmp_path / "run"], capture_output=True, text=True)
    assert run.returncode == 1 and "[train]" in run.stderr and not (tmp_path / "run").exists()


def test_the_command_refuses_a_plan_of_no_steps(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["training", str(tmp_path / "run"), "--steps", "0"])
    with pytest.raises(SystemExit):
        main()
    assert "--steps must be at least 1" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.skipif(not HAS_TORCH, reason="needs the extra 'train'")
def test_a_step_from_the_first_network_gives_weights_that_load_and_see_neighbours(tmp_path):
    tiny = ["--start", "wedge-1", "--joining", "1", "--scenes", "1", "--steps", "1"]
    subprocess.run([*COMMAND, tmp_path, *tiny], check=True)
    trained = load(tmp_path / "joined.npz")
    before, after = load("wedge-1").weights["leave.weight"], trained.weights["leave.weight"]
    assert trained.sees_neighbours and after == pytest.approx(before, abs=1e-3)


@pytest.mark.skipif(not HAS_TORCH, reason="needs the extra 'train'")
@pytest.mark.slow
def test_a_run_that_was_killed_ends_with_the_same_weights(tmp_path):
    tiny = ["--rounds", "2", "--refining", "1", "--joining", "1", "--scenes", "2", "--steps", "1"]
    subprocess.run([*COMMAND, tmp_path / "whole", *tiny], check=True)
    with subprocess.Popen([*COMMAND, tmp_path / "cut", *tiny], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"round 1")
        process.kill()
    subprocess.run([*COMMAND, tmp_path / "cut", *tiny], check=True)
    whole, cut = (np.load(tmp_path / name / "weights-004.npz") for name in ("whole", "cut"))
    assert all(np.array_equal(whole[name], cut[name]) for name in whole)

    other = subprocess.run([*COMMAND, tmp_path / "cut", "--seed", "1"], capture_output=True)
    assert other.returncode == 1 and b"holds a run with" in other.stderr
