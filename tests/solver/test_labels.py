"""Labels count wherever they stand, and large problems keep only their routes."""

import tracemalloc
from collections import deque

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import gpu_ctp
from gpu_ctp import InputError, Limit, Model, Solution
from tests.solver.test_arguments_as_given import COST, DEMAND, ROUTES, SUPPLY

pytestmark = pytest.mark.filterwarnings("error")
LONG = ROUTES.set_index(["plant", "city"])["cost"]


@pytest.mark.parametrize(
    "cost",
    [
        ROUTES.replace("Oslo", None).set_index(["plant", "city"])["cost"],
        COST.rename({"Oslo": np.nan}),
        xr.DataArray(COST.rename({"Oslo": None})),
    ],
)
def test_a_missing_label_is_refused(cost):
    with pytest.raises(InputError, match=r"cost has a missing label for 'plant'.*keep_default_na"):
        gpu_ctp.solve(cost, [SUPPLY, DEMAND])


def test_a_name_that_pandas_lost_in_a_table_of_changes():
    model = Model(COST.rename({"Oslo": "NA"}), [SUPPLY.rename({"Oslo": "NA"}), DEMAND])
    change = {"scenario": "a", "target": "cost", "plant": np.nan, "change": "add", "value": 1}
    with pytest.warns(UserWarning, match="column plant: is missing.*the name 'NA'"):
        gpu_ctp.run_scenarios(model, pd.DataFrame([change]))


@pytest.mark.parametrize(
    "margins",
    [
        {"plant": SUPPLY, "city": DEMAND}.values(),
        deque([SUPPLY, DEMAND]),
        pd.Series([SUPPLY, DEMAND]),
    ],
)
def test_margins_in_any_container(margins):
    assert gpu_ctp.solve(COST, margins).objective == 24


@pytest.mark.parametrize(
    "cost",
    [
        [COST, 2 * COST[::-1]],
        [COST, 2 * COST.T],
        {1: COST, 2: 2 * COST.iloc[:, ::-1]}.values(),
        (xr.DataArray(COST), 2 * xr.DataArray(COST).T),
        [LONG, 2 * LONG[::-1].drop(("Bern", "A"))],
    ],
)
def test_a_list_of_labelled_costs_is_a_batch(cost):
    assert gpu_ctp.solve(cost, [SUPPLY, DEMAND]).objective.tolist() == [24, 48]


def test_so_is_a_list_of_labelled_quantities():
    supplies = [SUPPLY, pd.Series({"Bern": 8, "Oslo": 2})]
    assert gpu_ctp.solve(COST, [supplies, DEMAND]).objective.tolist() == [24, 21]
    limits = [Limit("plant", supplies), Limit("city", DEMAND)]
    assert gpu_ctp.solve(COST, limits=limits).objective.tolist() == [24, 21]
    rows = [COST.loc["Oslo"], COST.loc["Bern"][::-1]]
    assert gpu_ctp.solve(rows, [[8, 2], DEMAND]).objective == 24


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (COST.to_numpy(), r"cost\[1\] has no labels"),
        (COST.rename({"Oslo": "Rome"}), "other labels"),
    ],
)
def test_a_list_whose_labels_differ_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve([COST, other], [SUPPLY, DEMAND])


def test_the_columns_of_a_polars_frame_are_labels():
    cost, demand = pl.DataFrame({"A": [1, 3], "B": [5, 2]}), pd.Series({"B": 2, "A": 8})
    assert gpu_ctp.solve(cost, [[8, 2], demand]).objective == 12
    assert gpu_ctp.solve(cost, [[8, 2], pl.DataFrame({"B": [2], "A": [8]})]).objective == [12]
    assert (
        Model(cost, [[8, 2], [2, 8]], axes={"p": ["x", "y"], "c": ["B", "A"]}).solve().objective
        == 12
    )
    assert gpu_ctp.solve(cost, [[8, 2], [8, 2]]).shipments()["axis_1"].to_list() == ["0", "1"]
    with pytest.raises(InputError, match="has the label 'C'"):
        gpu_ctp.solve(cost, [[8, 2], demand.rename({"B": "C"})])


def test_a_series_sorted_by_value_beside_default_labels():
    cost, supply = pd.DataFrame([[1, 5], [3, 2]]), pd.Series([8, 2]).sort_values()
    assert gpu_ctp.solve(cost, [supply, pd.Series([5, 5])]).objective == 24
    assert gpu_ctp.solve(cost[::-1], [pd.Series([8, 2]), [5, 5]]).objective == 24
    with pytest.raises(InputError, match="labelled from 1 and out of order"):
        gpu_ctp.solve(cost, [supply.rename(lambda label: label + 1), [5, 5]])
    with pytest.warns(UserWarning, match="taken by position"):
        assert gpu_ctp.solve(cost.to_numpy(), [supply, [5, 5]]).objective == 21


@pytest.fixture
def demands():
    rows = [("June", "B", 5), ("June", "A", 5), ("May", "A", 8), ("May", "B", 2)]
    return pd.DataFrame(rows, columns=["month", "city", "n"]).set_index(["month", "city"])["n"]


def test_a_missing_row_of_a_batch_is_named_by_its_labels(demands):
    for given in {"margins": [SUPPLY, demands[:-1]]}, {"limits": [Limit("city", demands[:-1])]}:
        for call in gpu_ctp.solve, Model:
            with pytest.raises(InputError, match="is missing at city 'B' of month 'May'"):
                call(COST, **given)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_results_keep_the_labels_of_the_batch(demands, tmp_path, suffix):
    gpu_ctp.write_model(Model(COST, [SUPPLY, demands]), tmp_path / f"m.{suffix}")
    gpu_ctp.save_solution(
        gpu_ctp.read_model(tmp_path / f"m.{suffix}").solve(), tmp_path / f"s.{suffix}"
    )
    solution = gpu_ctp.load_solution(tmp_path / f"s.{suffix}")
    assert dict(zip(solution.problem_labels, solution.objective, strict=True)) == {
        "June": 24,
        "May": 12,
    }
    assert solution.shipments().filter(month="May")["cost"].sum() == 12
    assert solution[[1]].lines()["month"].unique().to_list() == ["May"]
    assert solution[1].problem_labels is None and "month" not in solution[1].lines()


@pytest.fixture
def wide():
    """2,000 routes among 2,000 plants, 2,000 cities and 500 products."""
    rng = np.random.default_rng(0)
    names = {
        axis: [f"{axis}{i % size}" for i in rng.permutation(2000)]
        for axis, size in (("plant", 2000), ("city", 2000), ("product", 500))
    }
    numbers = {title: rng.integers(1, 9, 2000) for title in ("cost", "capacity", "tonnes")}
    return pd.DataFrame(names | numbers)


def test_a_series_of_few_routes_among_billions_solves_as_the_tables_do(wide):
    series = wide.set_index(["plant", "city", "product"])
    demand = pd.Series(4, wide["product"].unique()).rename_axis("product")
    lanes = (series["capacity"] - 1)[::7]
    tracemalloc.start()
    limits = [
        Limit("product", demand),
        Limit(["plant", "city", "product"], lanes, "<="),
        Limit((), 7000, "<=", weight=series["tonnes"][::-1]),
    ]
    solution = gpu_ctp.solve(series["cost"], capacity=series["capacity"][::-1], limits=limits)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tables = [
        demand.rename("quantity").reset_index(),
        lanes.rename("quantity").reset_index().assign(sense="<="),
        pd.DataFrame({"measure": ["tonnes"], "quantity": 7000, "sense": "<="}),
    ]
    expected = gpu_ctp.model_from_frames(wide, pd.concat(tables)).solve()
    assert solution.objective == pytest.approx(expected.objective) and peak < 10**8
    assert solution.lines()["shadow_price"][-1] < 0


@pytest.mark.parametrize("closed_by", ["cost", "capacity"])
def test_the_limit_of_an_array_is_on_its_open_routes(closed_by):
    shape = 300, 300, 120
    given = {"cost": np.broadcast_to(3.0, shape)}
    given[closed_by] = np.full(shape, np.inf if closed_by == "cost" else 0, "f4")
    given[closed_by][7, 8, 9] = 3
    margins = [2.0 * (np.arange(size) == at) for size, at in zip(shape, (7, 8, 9), strict=True)]
    hours = Limit((), 5, "<=", weight=np.arange(120) / 4.5)
    solution = gpu_ctp.solve(margins=margins, limits=[hours], **given)
    assert solution.shipments().rows() == [("7", "8", "9", 2, 3, 6)]
    assert solution.lines()["used"][-1] == pytest.approx(4)
    given[closed_by][0, 0, 0] = np.nan
    with pytest.raises(InputError, match=r"is nan at cell \(0, 0, 0\)"):
        gpu_ctp.solve(margins=margins, **given)


@pytest.mark.parametrize(
    ("name", "remedy"), [("margins", "make a Model with it"), ("thread", "did you mean 'threads'")]
)
def test_an_argument_that_a_model_does_not_take(name, remedy):
    model = Model(COST, [SUPPLY, DEMAND])
    for call in (
        model.solve,
        lambda **more: gpu_ctp.run_scenarios(model, each_outage="city", **more),
    ):
        with pytest.raises(InputError, match=f"no option '{name}': .*{remedy}"):
            call(**{name: 1})


def test_the_price_of_a_line_of_zero_is_marked_as_the_help_says():
    def solved(quantity):
        return gpu_ctp.solve([[4, 7]], [[9], [5, quantity]], senses=["<=", "=="])

    line = solved(0).lines(notes=True).row(2, named=True)
    assert solved(1).objective - solved(0).objective == 7
    assert line["shadow_price"] == 7 or (line["shadow_price"] < 7 and line["price_note"] == "bound")
    assert "quantity is 0" in Solution.__doc__ and "lines(notes=True)" in Solution.__doc__
