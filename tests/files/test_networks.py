"""Models with limits on several axes, minimums and few routes, in every format."""

import json
import re
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import highspy
import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench.network_kinds import NETWORK_KINDS
from bench.scale import write_network
from gpu_ctp import InputError, Model
from gpu_ctp._model.families import draw
from tests.checks import assert_same_bits

pytestmark = pytest.mark.usefixtures("faults")
FORMATS = ["m.json", "m.npz", "m.xlsx", "m"]


def objective(path):
    return gpu_ctp.read_model(path).solve().objective


def edit(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), "utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("folder", "cost"),
    [
        ("network", 970),
        ("min_shipment", 52),
        ("limits_one_product", 20),
        ("pair_limit", 56),
        ("range", 70),
    ],
)
def test_tables_state_these_models(folder, cost):
    assert objective(folder) == pytest.approx(cost)


def test_a_text_column_that_tells_routes_apart_is_an_axis():
    with pytest.warns(UserWarning, match="'mode' tells routes apart"):
        model = gpu_ctp.read_model("free_axis")
    assert model.solve().objective == 28 and model.axes["mode"] == ["road", "rail"]


def test_a_remark_does_not_make_a_duplicate_route_an_axis():
    routes = pl.DataFrame(
        {"a": ["x", "x"], "b": ["y", "y"], "cost": [1, 2], "note": ["old", "new"]}
    )
    limits = pl.DataFrame({"axis": ["a", "b"], "name": ["x", "y"], "quantity": 1})
    with pytest.raises(InputError, match="row 1: duplicate route x / y"):
        gpu_ctp.model_from_frames(routes, limits)


def test_a_row_with_no_axis_filled_limits_the_grand_total():
    edit("network/limits.csv", ",,rail,,at most,60,", ",,rail,,at most,60,\n,,,,at most,90,")
    solution = gpu_ctp.read_model("network").solve()
    assert solution.plan().sum() == 90 and solution.lines().filter(axis="total")["used"][0] == 90


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (
            "limits",
            "Sétif,Oran,,",
            "Sétif,Orn,,",
            "row 12, column city: no route has the city 'Orn'.*'Oran'",
        ),
        (
            "limits",
            "Sétif,Oran,,",
            "Jijel,Oran,rail,",
            "row 12: no route has plant 'Jijel' and city 'Oran' and mode 'rail'",
        ),
        (
            "limits",
            "Sétif,,,steel",
            "Sétif,,,cement",
            "row 3: the limit 'at most' on plant 'Sétif' and product 'cement' is also in row 2",
        ),
        ("limits", "plant,city,mode", "plant,city,mod", "no column 'mod'; did you mean 'mode'"),
        (
            "limits",
            "plant,city,mode",
            "plant,city,vehicle",
            "row 11, column vehicle: .* grand total",
        ),
        (
            "routes",
            "Sétif,Oran,truck",
            "Setif,Oran,truck",
            "row 7, column plant: unknown plant 'Setif'",
        ),
        ("routes", "10,5,", "10,-5,", "row 9, column minimum: has '-5'"),
        (
            "routes",
            "minimum,capacity",
            "min_capacity,limit",
            "no column 'minimum'; if 'min_capacity' is meant",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mistakes_are_named_with_their_place(table, old, new, message):
    edit(f"network/{table}.csv", old, new)
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        gpu_ctp.read_model("network")


def test_a_likely_misspelling_in_the_routes_is_pointed_out():
    edit("network/routes.csv", "Jijel,Oran,truck,steel", "Jijell,Oran,truck,steel")
    with pytest.warns(UserWarning, match="row 11, column plant: .*'Jijell'; did you mean 'Jijel'"):
        gpu_ctp.read_model("network")


@pytest.mark.parametrize("name", ["<b>Oran</b>", "Oran (port and city)"])
def test_a_known_name_with_more_around_it_is_pointed_out(name):
    edit("network/routes.csv", "Jijel,Oran,truck,steel", f"Jijel,{name},truck,steel")
    with pytest.warns(UserWarning, match="row 11, column city: the limits have no row"):
        gpu_ctp.read_model("network")


def test_a_minimum_on_a_closed_route_is_placed_and_explained():
    edit("network/routes.csv", "10,5,", "10,5,0")
    with pytest.warns(UserWarning, match="row 9, column minimum: is 5, but the route is closed"):
        text = gpu_ctp.read_model("network").solve().explain()
    assert "route Jijel / Algiers / truck / cement has a minimum of 5, but is closed" in text


def random_model(seed):
    problem = NETWORK_KINDS["disturbed limits"](np.random.default_rng(seed), (1, 3, 4, 2)).problem
    distinct = {frozenset(limit["axes"]): limit for limit in reversed(problem["limits"])}
    return Model(**problem | {"limits": [*distinct.values()]})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", FORMATS)
@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_survives(path, seed):
    model = random_model(seed)
    gpu_ctp.write_model(model, path)
    before, after = model.solve()[0], gpu_ctp.read_model(path).solve()[0]
    assert after.status == before.status
    assert after.objective == pytest.approx(before.objective, nan_ok=True)


@pytest.mark.parametrize("path", FORMATS)
def test_the_network_survives_with_its_names(path):
    model = gpu_ctp.read_model("network")
    gpu_ctp.write_model(model, path)
    again = gpu_ctp.read_model(path)
    np.testing.assert_equal(again.arguments(), model.arguments())
    assert again.axes == model.axes


@pytest.mark.parametrize("path", ["b.json", "b.npz"])
def test_a_batch_of_networks_survives(path):
    model = Model(**draw("lanes", (2, 3, 2, 2), 4))
    gpu_ctp.write_model(model, path)
    assert_same_bits(gpu_ctp.read_model(path).solve(), model.solve())


def test_json_limits_have_null_where_there_is_no_line():
    limits = [
        {"axes": ["to"], "quantity": [3, 4]},
        {"axes": ["from"], "quantity": [5, None], "sense": "<="},
    ]
    Path("p.json").write_text(
        json.dumps(
            {
                "cost": [[1, 1], [2, 3]],
                "axis_names": ["from", "to"],
                "limits": limits,
                "minimum": [[None, 0], [0, 1]],
            }
        ),
        "utf-8",
    )
    assert objective("p.json") == 10


def test_only_a_model_that_needs_version_2_gets_it():
    for folder, version in ("depots", 1), ("network", 2):
        gpu_ctp.write_model(gpu_ctp.read_model(folder), "m.json")
        assert json.loads(Path("m.json").read_text("utf-8"))["gpu_ctp_model"] == version


def highs_on(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(path) == highspy.HighsStatus.kOk
    highs.run()
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_optimal else np.nan


@pytest.mark.parametrize("seed", range(12))
def test_highs_finds_the_same_optimum_in_the_mps(seed):
    model = random_model(seed)
    gpu_ctp.write_model(model, "m.mps")
    assert highs_on("m.mps") == pytest.approx(model.solve().objective[0], nan_ok=True)


@pytest.mark.parametrize(
    "command",
    [["cbc", "m.mps", "solve"], ["glpsol", "--freemps", "m.mps", "-o", "/dev/stdout"]],
    ids=["cbc", "glpk"],
)
@pytest.mark.parametrize(
    ("family", "shape"), [("degenerate", (9, 11, 11, 12)), ("lanes", (3, 5, 2, 3))]
)
def test_other_solvers_read_the_mps(command, family, shape):
    model = Model(**draw(family, shape, 1))
    gpu_ctp.write_model(model, "m.mps")
    assert Path("m.mps").read_text("utf-8").startswith("NAME GPU_CTP FREE\n")
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    found = re.search(r"Optimal - objective value (\S+)|OPTIMAL\nObjective: +COST = (\S+)", text)
    assert float(found[1] or found[2]) == pytest.approx(model.solve().objective[0], rel=1e-6)
    assert "Bad image" not in text


@pytest.mark.parametrize("path", ["s.json", "s.npz"])
def test_a_saved_solution_loads_whole_and_warm_starts(path):
    model = gpu_ctp.read_model("network")
    gpu_ctp.save_solution(solution := model.solve(), path)
    loaded = gpu_ctp.load_solution(path)
    assert_same_bits(loaded, solution)
    assert loaded.explain() == solution.explain() and loaded.lines().equals(solution.lines())
    assert loaded.shipments().equals(solution.shipments())
    assert model.solve(warm_start=loaded).iterations == 0


@pytest.fixture
def sparse():
    """Of 29 billion cells, 900 are routes."""
    write_network(Path("sparse"), (400, 300, 1200, 200), 900, 300)
    for axis in "plant", "mode":  # few of their members have a route
        limits, used = (
            pl.read_csv("sparse/limits.csv", infer_schema=False),
            pl.read_csv("sparse/routes.csv", infer_schema=False)[axis],
        )
        limits.filter(pl.col(axis).is_null() | pl.col(axis).is_in(used.to_list())).write_csv(
            "sparse/limits.csv"
        )
    return gpu_ctp.read_model("sparse")


def test_a_sparse_model_never_becomes_a_full_array(sparse):
    assert np.prod(sparse.shape) > 10**8
    changes = pl.DataFrame(
        {"scenario": "dearer", "target": "cost", "change": "scale", "value": [2]}
    )
    tracemalloc.start()
    solution = sparse.solve()
    assert solution.explain().startswith("Optimal") and len(solution.shipments())
    gpu_ctp.save_solution(solution, "s.npz")
    assert gpu_ctp.load_solution("s.npz").shipments().equals(solution.shipments())
    assert gpu_ctp.run_scenarios(sparse, changes).table["change"][1] > 0
    for path in FORMATS:
        gpu_ctp.write_model(sparse, path)
        assert objective(path) == pytest.approx(solution.objective)
    gpu_ctp.write_model(sparse, "m.mps")
    assert highs_on("m.mps") == pytest.approx(solution.objective)
    result = gpu_ctp.run_stress("sparse/stress.toml", samples=20)
    assert result.sample(3).solve().objective == pytest.approx(result.samples["objective"][3])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8


def test_a_list_of_routes_and_its_full_array_agree_and_share_warm_starts():
    write_network(Path("sparse"), (20, 100, 3, 30), 1000, 200)
    listed = gpu_ctp.read_model("sparse")
    full = Model(**listed.arguments(), axes=listed.axes)
    assert listed._problem.lines.cells == 1000 < full._problem.lines.cells
    solution = listed.solve()
    np.testing.assert_allclose(full.solve(warm_start=solution).plan(), solution.plan(), atol=1e-9)
    assert listed.solve(warm_start=full.solve()).iterations == 0
    assert gpu_ctp.validate(listed, backend="auto", method="dual").ok
