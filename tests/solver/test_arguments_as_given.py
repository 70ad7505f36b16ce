"""Labels are honoured, and results never change after they are returned."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

import gpu_ctp
from gpu_ctp import InputError, Limit, Model
from gpu_ctp._model.families import draw

ROUTES = pd.DataFrame(
    {"plant": ["Oslo", "Oslo", "Bern", "Bern"], "city": list("ABAB"), "cost": [1, 5, 3, 2]}
)
COST = ROUTES.pivot(index="plant", columns="city", values="cost")  # Bern comes first
SUPPLY, DEMAND = pd.Series({"Oslo": 8, "Bern": 2}), pd.Series({"B": 5, "A": 5})
ARRAY = xr.DataArray(COST)


@pytest.mark.parametrize(
    "cost",
    [COST, COST.T, ARRAY, ARRAY.T, ROUTES.set_index(["plant", "city"])["cost"]],
    ids=["pivot", "transposed pivot", "xarray", "transposed xarray", "long series"],
)
@pytest.mark.parametrize("as_xarray", [False, True])
def test_labelled_arguments_are_aligned(cost, as_xarray):
    margins = [SUPPLY, DEMAND]
    if as_xarray:
        margins = [
            xr.DataArray(own.rename_axis(name))
            for own, name in zip(margins, ("plant", "city"), strict=True)
        ]
    solution = gpu_ctp.solve(cost, margins)
    assert solution.objective == 24
    assert solution.shipments().filter(plant="Oslo", city="B")["quantity"].item() == 3


def test_labels_are_honoured_by_every_entry_point():
    problem = {"cost": COST, "margins": [SUPPLY, DEMAND]}
    assert gpu_ctp.solve_many([problem])[0].shipments().columns[:2] == ["plant", "city"]
    assert gpu_ctp.initial_plan(**problem).plan().sum(axis=1).tolist() == [2, 8]
    model = Model(**problem, axes={"plant": ["Oslo", "Bern"], "city": ["B", "A"]})
    assert model.arguments()["cost"].tolist() == [[5, 1], [2, 3]] and model.solve().objective == 24


def test_every_argument_is_aligned():
    capacity = pd.DataFrame({"Oslo": {"B": 9, "A": 4}, "Bern": {"B": 9, "A": 9}})
    senses, price = pd.Series({"Oslo": "<=", "Bern": "=="}), pd.Series({"B": 4, "A": 100})
    solution = gpu_ctp.solve(
        COST, [SUPPLY, DEMAND], capacity, senses=[senses, "=="], shortfall_cost=[None, price]
    )
    assert solution.objective == 4 * 1 + 1 * 3 + 1 * 2 + 4 * 4
    lane = Limit(["city", "plant"], pd.Series({("A", "Oslo"): 4}), "<=")
    assert gpu_ctp.solve(COST, [SUPPLY, DEMAND], limits=[lane]).objective == 29


def test_a_labelled_batch_is_aligned_by_problem_too():
    cost = xr.concat([ARRAY, 2 * ARRAY], pd.Index(["cheap", "dear"], name="case")).transpose(
        "city", "case", "plant"
    )
    supply = xr.DataArray([[2, 8], [8, 2]], {"case": ["dear", "cheap"], "plant": ["Oslo", "Bern"]})
    solution = gpu_ctp.solve(cost, [supply, xr.DataArray(DEMAND.rename_axis("city"))])
    assert solution.objective.tolist() == [24, 2 * 21]


def test_unlabelled_arguments_go_by_position():
    assert gpu_ctp.solve(COST, [pd.Series([2, 8]), [5, 5]]).objective == 24


@pytest.mark.parametrize(
    ("supply", "message"),
    [
        (
            pd.Series({"Olso": 8, "Bern": 2}),
            r"margins\[0\] has the label 'Olso', which cost lacks: did you mean 'Oslo'",
        ),
        (pd.Series({"Oslo": 8}), r"margins\[0\] lacks the label 'Bern'"),
        (pd.Series([8, 2], ["Oslo", "Oslo"]), "a label twice"),
    ],
)
def test_labels_that_do_not_match_are_refused(supply, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve(COST, [supply, DEMAND])


def test_a_generator_may_edit_and_yield_one_array():
    def problems():
        cost = np.zeros((1, 1))
        for cost[0, 0] in 1, 2, 3:
            yield cost, [[1], [1]]

    assert [own.objective for own in gpu_ctp.solve_many(problems())] == [1, 2, 3]


def test_a_model_shares_no_array_with_its_caller():
    cost = np.ones((2, 2))
    model = Model(cost, [[1, 1], [1, 1]])
    solution, arguments = model.solve(), model.arguments()
    cost *= 3
    arguments["cost"] *= 1.5
    arguments["margins"][0] *= 2
    assert model.solve().objective == solution.shipments()["cost"].sum() == 2


@pytest.mark.parametrize("batch", [1, 3])
def test_editing_small_inputs_changes_no_result(tmp_path, batch):
    problem = draw("loose", (3, 3, 3), batch)
    solution = gpu_ctp.solve(**problem)
    before = solution.shipments(), solution.lines()
    problem["cost"] *= 2
    problem["margins"][0] += 1
    gpu_ctp.save_solution(solution[0], tmp_path / "s.npz")
    assert solution.shipments().equals(before[0]) and solution.lines().equals(before[1])
    assert gpu_ctp.load_solution(tmp_path / "s.npz").shipments().equals(solution[0].shipments())


@pytest.mark.parametrize("edit", ["all costs", "an unused route", "capacity"])
def test_editing_a_large_batch_is_an_error_and_not_a_contradiction(tmp_path, edit):
    problem = draw("freight", (5, 5, 6, 6), 50)
    solution = gpu_ctp.solve(**problem)
    assert len(solution.shipments())
    if edit == "an unused route":
        problem["cost"][solution.plan() == 0] = 0
    else:
        problem["cost" if edit == "all costs" else edit] *= 2
    for use in (
        solution.shipments,
        solution[7].explain,
        lambda: gpu_ctp.save_solution(solution, tmp_path / "s.npz"),
    ):
        with pytest.raises(InputError, match="changed in place"):
            use()


def test_masks_in_a_list_are_not_lost():
    cost = np.ma.masked_equal([[1, 0]], 0)
    with pytest.raises(InputError, match="cost has masked values"):
        gpu_ctp.solve([cost, cost], [[1], [1, 0]])


def test_a_batch_takes_masks_and_lists_of_positions():
    solution = gpu_ctp.solve(**draw("tight", (3, 3), 4))
    for index in [0, 2], np.array([True, False, True, False]), np.array([-4, 2]):
        np.testing.assert_array_equal(solution[index].plan(), solution.plan()[[0, 2]])
    assert len(solution[[]]) == 0 and solution[np.int64(1)].objective == solution.objective[1]
    with pytest.raises(IndexError):
        solution[[4]]


def test_one_problem_of_a_batch_is_pickled_alone():
    solution = gpu_ctp.solve(**draw("tight", (5, 5, 6, 6), 200))
    packed = pickle.dumps(solution[3])
    assert len(packed) < 30_000 and pickle.loads(packed).shipments().equals(solution[3].shipments())


class Tensor:
    """Refuses to become an array as PyTorch's tensors do."""

    def __init__(self, values, dtype="torch.float32", requires_grad=False):
        self.values, self.dtype, self.requires_grad = values, dtype, requires_grad

    def detach(self):
        return Tensor(self.values, self.dtype)

    def float(self):
        return Tensor(self.values, requires_grad=self.requires_grad)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad or self.dtype != "torch.float32":
            raise RuntimeError("cannot convert")
        return np.array(self.values, np.float32)


def test_tensors_with_gradients_or_short_floats_work():
    cost = Tensor([[4, 6]], "torch.bfloat16", requires_grad=True)
    assert gpu_ctp.solve(cost, [Tensor([3], requires_grad=True), [1, 2]]).objective == 16


def test_a_sparse_matrix_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"sparse matrix.*\.toarray\(\)"):
        gpu_ctp.solve(scipy.sparse.eye_array(2), [[1, 1], [1, 1]])


def test_a_plan_too_large_for_memory_names_the_way_out():
    members = [str(i) for i in range(2000)]
    routes = pd.DataFrame(dict.fromkeys("abcde", members) | {"cost": 1})
    limits = pd.DataFrame(dict.fromkeys("abcde", None) | {"quantity": [1]})
    solution = gpu_ctp.model_from_frames(routes, limits).solve()
    with pytest.raises(InputError, match=r"does not fit in memory: use shipments\(\)"):
        solution.plan()
