"""The working set only spares the screen work, so switching it off must change no bit."""

import numpy as np
import pytest

import gpu_ctp
from bench.hard_kinds import KINDS
from gpu_ctp._backends.fused import arguments
from gpu_ctp._model.families import FAMILIES, draw
from tests.checks import assert_proved, assert_right, assert_same_bits

SHAPE = (8, 9, 8, 8)


@pytest.fixture
def changes_nothing(either_vectors, short_cuts, monkeypatch):
    def check(problem, **options):
        short_cuts("kShortenedPasses")
        within = gpu_ctp.solve(**problem, **options, backend="cpu")
        assert short_cuts("kShortenedPasses") > 0
        monkeypatch.setattr(arguments, "MAY_SKIP_CELLS", False)
        assert_same_bits(within, gpu_ctp.solve(**problem, **options, backend="cpu"))
        assert short_cuts("kShortenedPasses") == 0
        assert_proved(problem, within)
        return within

    return check


@pytest.mark.parametrize("family", FAMILIES)
def test_families(changes_nothing, family):
    changes_nothing(draw(family, SHAPE, 12))


@pytest.mark.parametrize(
    "kind", ["mixed senses", "any scale", "close costs", "hidden bottleneck", "crowded routes"]
)
def test_hard_kinds(changes_nothing, kind):
    changes_nothing(KINDS[kind](np.random.default_rng(0), (6, *SHAPE)).problem)


@pytest.mark.parametrize("moving", ["margins", "cost", "capacity"])
def test_from_an_anchor(changes_nothing, moving):
    problem, rng = draw("shocks", SHAPE, 20), np.random.default_rng(0)
    anchor = gpu_ctp.solve(**problem)[0]
    if moving == "margins":  # some so far that they outgrow the anchor's set
        problem["margins"][0] = problem["margins"][0] * rng.uniform(0.7, 1.5, (20, SHAPE[0]))
    else:
        problem[moving] = problem[moving] * rng.lognormal(0, 0.02, (20, *SHAPE))
    assert_right(problem, changes_nothing(problem, warm_start=anchor))
