"""What was written against a release, or stored by it, still works. See snapshot.py."""

import json
import pkgutil
from pathlib import Path

import mrcfile
import numpy as np
import pytest

import dti_core as dti
from tests.release import snapshot

pytestmark = pytest.mark.filterwarnings("ignore::dti_core.DataWarning")

RELEASE = Path(__file__).parent / "0.1.0"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
FLAGS = INTERFACE.pop("flags")
SETTINGS = json.loads((RELEASE / "settings.json").read_text())
PROMISED = 0.03  # the most by which stored settings may move an image


def distance(found, stored):
    return np.linalg.norm(found - stored) / np.linalg.norm(stored)


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


def test_every_released_name_takes_its_released_arguments():
    for name, released in INTERFACE.items():
        value = pkgutil.resolve_name(name)
        if released is None:
            continue
        current = snapshot.parameters(value)
        assert positional(current)[: len(positional(released))] == positional(released), name
        assert {p[0] for p in released} <= {p[0] for p in current}, name
        assert {p[0] for p in current if not p[2]} <= {p[0] for p in released if not p[2]}, name


def test_every_released_flag_is_offered():
    assert set(FLAGS) <= set(snapshot.flags())


@pytest.mark.parametrize("name", SETTINGS)
def test_stored_settings_give_their_image(name):
    source, _, options = snapshot.CALLS[name]
    unstored = {key: options[key] for key in ("start", "support") if key in options}
    sinogram = np.load(RELEASE / "sinograms.npz")[source]
    result = dti.reconstruct(sinogram, snapshot.ANGLES, **SETTINGS[name], **unstored)
    assert distance(result.image, np.load(RELEASE / "images.npz")[name]) < PROMISED
    assert result.settings.items() >= SETTINGS[name].items()


@pytest.mark.parametrize("name", ["fbp", "sirt", "tv given", "joint given", "auto edges"])
def test_given_weights_give_their_image(name):
    source, method, options = snapshot.CALLS[name]
    sinogram = np.load(RELEASE / "sinograms.npz")[source]
    result = dti.reconstruct(sinogram, snapshot.ANGLES, method, **options)
    assert distance(result.image, np.load(RELEASE / "images.npz")[name]) < PROMISED


@pytest.mark.parametrize("name", snapshot.EXPERIMENTS)
def test_the_papers_experiments_give_their_image(name):
    stored = np.load(RELEASE / "experiments.npz")[name].astype(float)
    assert distance(snapshot.experiment(name), stored) < PROMISED


@pytest.mark.parametrize("name", snapshot.VOLUMES)
def test_stored_records_give_their_volume(tmp_path, name):
    record = RELEASE / f"{name}.mrc.json"
    dti.reconstruct_volume(RELEASE / "series.npz", tmp_path / "a.mrc", record=record, workers=1)
    stored = mrcfile.read(RELEASE / f"{name}.mrc")
    assert distance(mrcfile.read(tmp_path / "a.mrc"), stored) < PROMISED
