"""An option means one thing, and passing back a default's value changes nothing."""

import numpy as np
import pytest

import dti_core as dti
from dti_core.reconstruction import _options, _resolve, _views
from tests.reconstruction.test_multiscale import ANGLES, disc, noisy

pytestmark = pytest.mark.filterwarnings("error::dti_core.DataWarning")

SPECIMENS = {
    "small": noisy(disc(12, 3, 1, 40)[1] - 0.5 * disc(4, 6, 2, 40)[1]),
    "wider than the detector": noisy(disc(26, 3, 1, 40)[1]),
    "large": noisy(disc(20, 5, 4)[1]),
}


def resolved(views, method="joint", size=None, margin=None, center=None, **options):
    """The settings that `reconstruct` would run, without running them."""
    checked = _views.checked(views, ANGLES, None, center)
    given = _options.checked(method, options)
    grid, scan, given = _resolve.geometry(checked, method, size, margin, None, given)
    settings, _ = _resolve.resolve(method, grid, scan, given, {})
    return {"margin": grid.margin, **settings.as_options()}


@pytest.mark.parametrize("specimen", SPECIMENS)
@pytest.mark.parametrize("method", ["fbp", "sirt", "kaczmarz", "tv", "joint"])
def test_passing_back_any_default_changes_nothing(method, specimen, monkeypatch):
    monkeypatch.setattr(_resolve.strength, "choose", lambda *_: (0.0, {}))  # which takes time
    views = SPECIMENS[specimen]
    usual = resolved(views, method)
    assert (usual["margin"] > 0) == (specimen == "wider than the detector")
    for name, value in usual.items():
        assert resolved(views, method, **{name: value}) == usual, name


@pytest.mark.parametrize("name", ["weight", "scale", "network", "multiscale", "blend"])
def test_nor_does_it_for_auto(name):
    views, blend = SPECIMENS["large"], {"blend": {"tv": 1.0}}
    usual = resolved(views, "auto", **blend)
    assert usual["multiscale"] and resolved(views, "auto", **blend | {name: usual[name]}) == usual


def test_the_weight_with_the_chosen_strength_gives_the_defaults_image():
    views = SPECIMENS["large"]
    usual = dti.reconstruct(views, ANGLES)
    given = {"weight": usual.settings["weight"], "strength": usual.evidence["strength"]}
    assert np.array_equal(dti.reconstruct(views, ANGLES, **given).image, usual.image)


@pytest.mark.parametrize("specimen", ["wider than the detector", "large"])
def test_with_a_strength_a_weight_is_only_a_weight(specimen):
    views = SPECIMENS[specimen]
    usual = resolved(views, strength=0.3)
    heavier = resolved(views, strength=0.3, weight=2 * usual["weight"])
    beta1 = pytest.approx(2 * usual["parameters"]["beta1"])
    changes = {"weight": 2 * usual["weight"], "parameters": usual["parameters"] | {"beta1": beta1}}
    assert heavier == usual | changes


def test_the_strength_runs_from_tv_to_the_whole_prior():
    views = SPECIMENS["small"]
    whole = resolved(views, parameters={})["parameters"]
    assert resolved(views, strength=1)["parameters"] == whole
    assert resolved(views, strength=0.3)["parameters"]["beta2"] == 0.3 * whole["beta2"]
    none, tv = dti.reconstruct(views, ANGLES, strength=0), dti.reconstruct(views, ANGLES, "tv")
    assert np.linalg.norm(none.image - tv.image) < 0.01 * np.linalg.norm(tv.image)


def test_a_weight_of_ones_own_keeps_the_whole_prior_and_says_so():
    with pytest.warns(dti.DataWarning, match="Give strength too") as caught:
        settings = resolved(SPECIMENS["large"], weight=1e-4)
    assert caught[0].message.code == "strength"
    implied = {"strength": 1, "multiscale": False, "early_stop": False}
    assert settings == resolved(SPECIMENS["large"], weight=1e-4, **implied)


@pytest.mark.parametrize("method", ["tv", "joint"])
@pytest.mark.parametrize("limit", [{"iterations": 7}, {"tolerance": 0.01}], ids=str)
def test_a_limit_changes_only_itself(method, limit):
    views, given = SPECIMENS["large"], {"strength": 1} if method == "joint" else {}
    assert resolved(views, method, **given, **limit) == resolved(views, method, **given) | limit


@pytest.mark.parametrize("radius", [20, 95])
def test_the_joint_model_runs_no_more_iterations_than_it_may(radius):
    seen = []
    views = noisy(disc(radius)[1])
    result = dti.reconstruct(views, ANGLES, strength=1, iterations=2, callback=seen.append)
    assert result.settings["multiscale"] and result.reason == "iterations"
    assert len(seen) == len(result.energy) - 1 == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": 1.5}, "strength must lie between 0 and 1"),
        ({"strength": -0.1}, "strength must not be negative"),
        ({"strength": "auto"}, "strength must be a number"),
        ({"strength": 0.5, "parameters": {"beta2": 3}}, "give only one"),
        ({"strength": 0.5, "method": "tv"}, "no option 'strength'"),
    ],
)
def test_a_bad_strength_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dti.reconstruct(SPECIMENS["small"], ANGLES, **options)


def test_the_help_has_every_option():
    for method in dti.reconstruction.METHODS:
        for name in _options.options_of(method):
            assert f"\n{name} : " in dti.reconstruct.__doc__
