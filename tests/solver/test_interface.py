import pickle
import tracemalloc

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp import BackendError, InputError, Status
from gpu_ctp._backends.choice import why_unavailable
from gpu_ctp._backends.fused.cpu import _idle_pools
from gpu_ctp._model.families import draw
from tests.checks import EXAMPLE_2026
from tests.solver.hard_cases import COST, MARGINS, case, with_cost


def test_one_problem_has_no_batch_axis(solve):
    solution = solve(COST.tolist(), [own.tolist() for own in MARGINS])
    assert solution.status is Status.OPTIMAL
    assert (type(solution.objective), type(solution.iterations)) == (float, int)
    assert solution.plan().shape == COST.shape
    assert [own.shape for own in solution.duals] == [own.shape for own in MARGINS]
    assert (solution.backend, solution.method) == tuple(solve.keywords.values())


def test_a_batch_indexes_slices_and_iterates(solve):
    solution = solve(COST, MARGINS, np.reshape([np.inf, 0.875, 0.1], (3, 1, 1, 1, 1)) + 0 * COST)
    assert [one.status for one in solution] == [Status.OPTIMAL, Status.OPTIMAL, Status.INFEASIBLE]
    assert repr(solution) == "<Solution of 3 x 3x2x2x2: 2 optimal, 1 infeasible>"
    assert solution[-2].objective == pytest.approx(61.625)
    np.testing.assert_array_equal(solution[::-1].plan(), solution.plan()[::-1])
    with pytest.raises(IndexError):
        solution[3]
    with pytest.raises(InputError, match=r"solution\[i\].explain"):
        solution.explain()


def test_an_empty_batch_works(solve):
    solution = solve(np.empty((0, *COST.shape)), MARGINS)
    assert len(solution) == 0 and solution.plan().shape == (0, *COST.shape)
    assert solution.duals[0].shape == solution.shortfall[0].shape == (0, 3)
    assert solution.shipments().is_empty() and solution.lines().is_empty()


def test_plans_survive_changes_to_the_inputs_and_pickling(solve):
    problem = draw("tight", (3, 3, 3), 4)
    solution = solve(**problem)
    before = solution.plan()
    problem["capacity"][:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solution)).plan(), before)


def test_duals_are_zero_on_the_largest_line_of_later_exact_axes(solve):
    duals = solve(COST, MARGINS).duals
    assert [duals[axis][MARGINS[axis].argmax()] for axis in (1, 2, 3)] == [0, 0, 0]


def test_shortfall_is_priced_and_reported(solve):
    solution = solve([[1, 9]], [[5], [3, 4]], senses=["<=", "=="], shortfall_cost=[None, [10, 6]])
    assert solution.objective == pytest.approx(3 + 4 * 6)
    assert [own.tolist() for own in solution.shortfall] == [[0], [0, 4]]


def test_dlpack_input_is_accepted():
    class Exporter:
        __dlpack__, __dlpack_device__ = COST.__dlpack__, COST.__dlpack_device__

    assert gpu_ctp.solve(Exporter(), MARGINS).objective == pytest.approx(25)


def test_shared_arguments_are_not_copied_per_problem(needs_kernel):
    problem = draw("shocks", (8, 8, 8, 8), 4000)
    problem["cost"] = np.broadcast_to(problem["cost"], (4000, 8, 8, 8, 8))
    tracemalloc.start()
    solution = gpu_ctp.solve(**problem, backend="cpu", threads=1)
    _idle_pools.clear()  # scratch space of a fixed size, which waits for the next call
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    one_dense_copy = problem["cost"].size * 8
    assert len(solution) == 4000 and kept < one_dense_copy / 20 and peak < one_dense_copy / 3


def test_solve_many_packs_by_shape_and_keeps_the_order(backend):
    problems = [
        case(),
        EXAMPLE_2026,
        case(2 * COST),
        (COST, MARGINS, 0.875),
        case(senses=["<="] * 4),
    ]
    calls = []
    solutions = gpu_ctp.solve_many(
        problems, backend=backend, progress=lambda *call: calls.append(call)
    )
    assert [own.objective for own in solutions] == pytest.approx([25, 400, 50, 61.625, 0])
    assert calls == [(3, 5), (4, 5), (5, 5)]
    assert gpu_ctp.solve_many([]) == []


def test_solve_many_names_the_bad_problem():
    with pytest.raises(InputError, match=r"problems\[2\]: cost is nan at cell \(0, 0, 0, 0\)"):
        gpu_ctp.solve_many([case(), EXAMPLE_2026, case(with_cost(np.nan, 0))])
    with pytest.raises(InputError, match=r"problems\[0\].*did you mean 'capacity'"):
        gpu_ctp.solve_many([case(capacities=1)])


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            case([COST, with_cost(np.nan, (2, 1, 1, 1))]),
            r"cost is nan at cell \(2, 1, 1, 1\) of problem 1",
        ),
        (case(with_cost(-np.inf, (0, 1, 0, 0))), r"cost is -inf at cell \(0, 1, 0, 0\)"),
        (case(capacity=-1), "capacity is -1"),
        (case(capacity=with_cost(np.nan, (2, 1, 1, 1))), "capacity is nan"),
        (case(margins=[[5, 3, 9], *MARGINS[1:]], capacity=np.nan), "capacity is nan"),
        (case(margins=[[5, -3, 4], *MARGINS[1:]]), r"margins\[0\] is -3 at member 1"),
        (
            case(margins=[*MARGINS[:3], [[9, 3], [np.inf, 3]]]),
            r"margins\[3\] is inf at member 0 of problem 1",
        ),
    ],
)
def test_bad_numbers_are_named(solve, problem, message):
    with pytest.raises(InputError, match=message):
        solve(**problem)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (case(COST[0]), r"cost has shape \(2, 2, 2\)"),
        (case([[1, 2], [3]], [[1, 1], [1, 1]]), "cost is not a rectangular array"),
        (case(COST.astype(str)), "not real numbers"),
        (case(COST * 1j), "not real numbers"),
        (case(np.ma.masked_less(COST, 3)), "masked"),
        (case(margins=None), "give margins or limits"),
        (case(margins=[1, 2, 3, 4]), r"margins\[0\] has shape"),
        (case(np.empty((0, 2)), [[], [1, 1]]), "at least one member"),
        (case([COST] * 2, capacity=[COST] * 3), "capacity has 3 problems but cost has 2"),
        (case(senses="<="), "senses needs a list of 4"),
        (case(senses=["<", "==", "==", "=="]), r"senses\[0\] has '<'"),
        (case(senses=[["=="], "==", "==", "=="]), r"senses\[0\] needs a list of 3"),
        (case(shortfall_cost=[-1, None, None, None]), r"shortfall_cost\[0\] has -1"),
        (case(shortfall_cost=[[1, 2], None, None, None]), r"shortfall_cost\[0\] has shape"),
        (case(method="vogel"), "did you mean 'vogel4'"),
        (case(backend="gpu"), "unknown backend"),
        (case(backend="numpy", method="dual"), "method 'dual' needs backend 'cpu' or 'cuda'"),
        (case(threads=0), "threads is 0"),
        (case(max_iterations=1.5), "max_iterations is 1.5"),
        (case(progress=True), "progress must be a function"),
        (case(device=0, backend="numpy"), "device names a GPU"),
        (case(warm_start=COST), "pass an earlier Solution"),
        (case(warm_start=gpu_ctp.solve(**EXAMPLE_2026)), "warm_start has shape 2x2x2x2"),
        (case(warm_start=gpu_ctp.solve([COST] * 2, MARGINS)), "warm_start has 2 problems"),
    ],
)
def test_malformed_arguments_are_named(problem, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve(**problem)


@pytest.mark.parametrize("shape", [(1,) * 9, (4072, 25), (250, 250, 250), (100,) * 8])
def test_input_past_the_limits_is_refused_before_any_large_allocation(shape):
    tracemalloc.start()
    with pytest.raises(InputError, match=r"limit|2 to 8"):
        gpu_ctp.solve(np.broadcast_to(1.0, shape), [np.ones(size) for size in shape], 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("name", ["cuda", "cupy"])
def test_a_backend_asked_for_by_name_never_falls_back(name):
    if not why_unavailable(name):
        pytest.skip("this machine has a GPU")
    with pytest.raises(BackendError, match=f"backend '{name}' cannot run.*cuda13"):
        gpu_ctp.solve(COST, MARGINS, backend=name)
