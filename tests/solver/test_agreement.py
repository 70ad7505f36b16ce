"""Every backend and method against HiGHS, the papers and the reference."""

import numpy as np
import pytest

import cpu_reference
import gpu_ctp
from bench.cases import PAPER_SHAPES
from bench.hard_kinds import KINDS, random_shape
from gpu_ctp._backends.fused import cpu
from gpu_ctp._model.families import FAMILIES, draw
from tests.checks import EXAMPLE_2023, EXAMPLE_2026, assert_right


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("shape", "batch"),
    [
        ((2, 2, 2, 2), 40),
        ((3, 3, 3, 3), 40),
        ((5, 5, 6, 6), 6),
        ((6, 40, 3, 4), 1),
        ((9, 11, 11, 12), 1),
    ],
)
def test_families_agree_with_highs(solve, family, shape, batch):
    problem = draw(family, shape, batch, seed=1)
    assert_right(problem, solve(**problem))


@pytest.mark.parametrize("shape", PAPER_SHAPES)
def test_paper_shapes_agree_with_highs(solve, shape):
    problem = draw("loose", shape, 2, seed=2)
    assert_right(problem, solve(**problem))


@pytest.mark.parametrize("seed", range(25))
def test_mixed_senses_and_prices_agree_with_highs(solve, seed):
    rng = np.random.default_rng(seed)
    problem = KINDS["mixed senses"](rng, (12, *random_shape(rng))).problem
    assert_right(problem, solve(**problem))


@pytest.mark.parametrize("shape", [(2, 3, 2, 2, 1, 2, 3), (2,) * 8, (1, 1), (300, 2), (2, 300)])
def test_extreme_shapes_agree_with_highs(solve, shape):
    problem = draw("loose", shape, 2)
    assert_right(problem, solve(**problem))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["dual", "vogel4"])
def test_baseline_instruction_set_agrees_with_highs(needs_kernel, monkeypatch, family, method):
    monkeypatch.setattr(cpu, "USE_AVX2", False)
    problem = draw(family, (3, 5, 3, 3), 20)
    assert_right(problem, gpu_ctp.solve(**problem, backend="cpu", method=method))


@pytest.mark.parametrize(
    ("problem", "start", "optimum", "flows"),
    [
        (EXAMPLE_2026, 650, 400, {0b0111: 40, 0b1010: 20, 0b1000: 15, 0b1100: 5}),
        (EXAMPLE_2023, 121, 121, {0b0000: 7, 0b1111: 2, 0b0011: 1}),
    ],
)
def test_worked_examples_give_their_published_figures(backend, problem, start, optimum, flows):
    initial = gpu_ctp.initial_plan(**problem, backend=backend)
    assert (initial.objective, initial.unplaced) == (start, 0)
    assert {cell: flow for cell, flow in enumerate(initial.plan().flat) if flow} == flows
    assert gpu_ctp.solve(**problem, method="vogel4", backend=backend).objective == pytest.approx(
        optimum
    )


@pytest.mark.parametrize(("method", "published"), [("vogel4", "vogel4"), ("least-cost", "zitouni")])
@pytest.mark.parametrize("seed", range(12))
def test_starts_match_the_reference_cell_for_cell(backend, method, published, seed):
    rng = np.random.default_rng(seed)
    full = (6, *random_shape(rng, 60))
    problem = KINDS["negative costs"](rng, full).problem
    problem["cost"] = rng.integers(0, 6, full)
    problem["capacity"] = np.minimum(problem["capacity"], rng.integers(0, 12, full))
    ours = gpu_ctp.initial_plan(**problem, method=method, backend=backend)
    for index in range(len(ours)):
        margins = [margin[index] for margin in problem["margins"]]
        arguments = problem["cost"][index], margins, problem["capacity"][index]
        theirs = cpu_reference.solve(*arguments, method=published)
        np.testing.assert_array_equal(ours.plan()[index], theirs.initial_plan)
        assert ours.objective[index] == theirs.initial_objective
        assert ours.unplaced[index] == margins[0].sum() - theirs.initial_plan.sum()


@pytest.mark.parametrize("method", ["vogel4", "least-cost"])
def test_both_engines_pivot_alike(needs_kernel, method):
    """A broken primal simplex would still answer rightly, through the careful path."""
    rng = np.random.default_rng(0)
    shares = [rng.dirichlet(np.ones(4), 60) for _ in range(4)]
    cost = rng.random((60, 4, 4, 4, 4))
    fused, arrays = (
        gpu_ctp.solve(cost, shares, method=method, backend=own) for own in ("cpu", "numpy")
    )
    assert (fused.iterations == arrays.iterations).mean() > 0.9


@pytest.mark.parametrize("shape", [(20, 20), (8, 8, 8), (5, 5, 6, 6), (3, 3, 3, 3, 3, 3)])
@pytest.mark.parametrize(("per_cost", "per_flow"), [(1, 1), (1e-12, 1e12), (-1e12, 1e-12)])
def test_the_ramp_leaves_about_one_pivot_per_line(needs_kernel, shape, per_cost, per_flow):
    """A broken guess would still answer rightly, in twice the pivots."""
    problem = draw("tight", shape, 20)
    margins = [own * per_flow for own in problem["margins"]]
    arguments = problem["cost"] * per_cost, margins, problem["capacity"] * per_flow
    solution = gpu_ctp.solve(*arguments, backend="cpu")
    assert not solution.status.any() and solution.iterations.mean() < 1.3 * sum(shape)
