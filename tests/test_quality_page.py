"""The quality page shows the saved scores, which the code still gives, and which meet the aims."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from benchmarks.quality_tables import with_tables

REFERENCE = Path(__file__).parents[1] / "book" / "reference"
SAVED = json.loads((REFERENCE / "quality.json").read_text(encoding="utf-8"))


def test_the_tables_are_those_of_the_saved_scores():
    page = (REFERENCE / "quality.md").read_text(encoding="utf-8")
    assert with_tables(page, SAVED) == page


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(REFERENCE.parents[1] / "benchmarks")
    return import_module("quality")


def assert_scores_again(benchmark, part, case):
    saved, row = SAVED[part][case.name], benchmark.score_alone(benchmark.PARTS[part].score, case)
    assert row["tv"] == pytest.approx(saved["tv"], abs=0.02)
    for method in row.keys() & {"joint", "learned", "auto"}:
        # These are not convex, so another processor's rounding moves them more.
        assert row[method] == pytest.approx(saved[method], abs=0.2), method


@pytest.mark.parametrize("index", range(2))
def test_awkward_phantoms_score_as_saved(benchmark, index):
    case = benchmark.cases.awkward(benchmark.AWKWARD_SEEDS[index])
    assert_scores_again(benchmark, "awkward", case)


@pytest.mark.slow
def test_the_needle_scores_as_saved(benchmark):
    assert_scores_again(benchmark, "electron", next(benchmark.measured.electron(None)))


@pytest.mark.slow
def test_a_measured_scan_scores_as_saved(benchmark, data_folder):
    assert_scores_again(benchmark, "scans", next(benchmark.measured.full_range(data_folder)))


@pytest.mark.parametrize(
    ("part", "method", "mean", "worst"),
    [
        ("scans", "auto", 3, -0.3),
        ("electron", "auto", 1, -0.3),
        ("scans", "joint", 0, -0.5),
        ("more-arcs", "joint", 0, -0.5),
        ("electron", "joint", 0, -0.5),
    ],
)
def test_the_gains_over_tv_on_measured_scans(part, method, mean, worst):
    gains = [row[method] - row["tv"] for row in SAVED[part].values()]
    assert np.mean(gains) >= mean and min(gains) >= worst


@pytest.mark.parametrize(
    ("part", "released", "least"), [("solids", 25.35, 1.5), ("wire", 39.10, 0.5)]
)
def test_noisy_volumes_gain_on_the_second_release_and_from_being_joined(part, released, least):
    """That release chose its settings on the same reference slice, and solved each slice alone."""
    noisy = [row for name, row in SAVED[part].items() if name.endswith("0.05")]
    assert np.mean([row["auto"] for row in noisy]) > released + least
    assert np.mean([row["auto"] - row["first network"] for row in noisy]) > 0


@pytest.mark.parametrize("part", ["solids", "wire"])
def test_clean_slices_lose_nothing_by_their_neighbours(part):
    clean = [row for name, row in SAVED[part].items() if name.endswith("0.0")]
    assert min(row["auto"] - row["first network"] for row in clean) > -0.2


@pytest.mark.parametrize(("arc", "released"), [("90", 0.974), ("60", 0.864), ("30", 0.775)])
def test_auto_keeps_its_scores_on_the_discs(arc, released):
    scores = [row["auto"] for name, row in SAVED["discs"].items() if name.endswith(arc)]
    assert np.mean(scores) >= released


@pytest.mark.parametrize("method", ["learned", "auto"])
def test_the_uncertainty_covers_and_ranks_the_errors(method):
    def mean(score):
        return np.mean([row[f"{method} {score}"] for row in SAVED["scans"].values()])

    assert 0.85 < mean("covered") < 0.99
    assert mean("ranked") > mean("ranked by gradient")
