import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench.highs_judge import highs_answer
from gpu_ctp import InputError
from tests.checks import EXAMPLE_2026

pytestmark = pytest.mark.usefixtures("workdir")


def changes(*rows):
    columns = "scenario", "target", "source", "destination", "vehicle", "product", "change", "value"
    return pl.DataFrame([row.split(",") for row in rows], columns, orient="row")


def test_each_case_matches_highs_on_arrays_changed_by_hand(backend):
    result = gpu_ctp.run_scenarios("depots", "changes.csv", backend=backend)
    cases = {
        name: {key: np.array(own, float) for key, own in EXAMPLE_2026.items()}
        for name in result.solutions
    }
    cases["dear diesel"]["cost"][:, :, 1] *= 1.25
    cases["toll to Oran"]["cost"][:, 1] += 2
    cases["line cut"]["capacity"][1, 1, 0] = 0
    cases["demand moves west"]["margins"][1] += -10, 10
    cases["rail strike"]["capacity"][:, :, 0] = 0
    for name, problem in cases.items():
        status, objective = highs_answer(problem)
        assert result.solutions[name].status == status
        assert status != 0 or result.solutions[name].objective == pytest.approx(objective)

    assert result.table["name"][:2].to_list() == ["base", "rail strike"]
    assert result.table["change"][2:].is_sorted(descending=True)
    assert "rail needs 20, its open routes carry 0" in result.table["reason"][1]
    assert result.moved.filter(scenario="toll to Oran").is_empty()
    assert result.moved.filter(scenario="line cut")["change"].sum() == pytest.approx(0, abs=1e-9)
    assert len(result.moved.filter(scenario="line cut")) > 0


def test_rows_apply_in_order():
    table = changes(
        "a,cost,,,,,add,1", "b,cost,,,,,scale,2", "A,cost,,,,,scale,2", "b,cost,,,,,add,1"
    )
    solutions = gpu_ctp.run_scenarios("depots", table).solutions
    assert [solutions[name].objective for name in "ab"] == pytest.approx([960, 880])


def test_only_a_whole_route_s_cost_opens_a_closed_one():
    axes = {"source": ["s"], "destination": ["d"], "vehicle": ["v"], "product": ["open", "shut"]}
    model = gpu_ctp.Model(
        [[[[5, np.inf]]]], [[1]] * 3 + [[1, 1]], senses=["=="] * 3 + ["<="], axes=axes
    )
    table = changes("all,cost,,,,,set,2", "zero,cost,,,,shut,scale,0", "one,cost,s,d,v,shut,set,1")
    plans = {
        name: own.plan().ravel().tolist()
        for name, own in gpu_ctp.run_scenarios(model, table).solutions.items()
    }
    assert plans == {"base": [1, 0], "all": [1, 0], "zero": [1, 0], "one": [0, 1]}


def test_each_outage_loses_one_member_at_a_time():
    model = gpu_ctp.read_model(gpu_ctp.write_example("freight"))
    result = gpu_ctp.run_scenarios(model, each_outage="Plant")
    for member, name in enumerate(model.axes["plant"]):
        problem = model.arguments() | {"capacity": model.arguments()["capacity"].copy()}
        problem["capacity"][member] = 0
        assert result.solutions[f"without {name}"].objective == pytest.approx(
            highs_answer(problem)[1]
        )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,costs,,,,,add,1", "column target.*did you mean 'cost'"),
        ("a,cost,,Orn,,,add,1", "column destination.*did you mean 'Oran'"),
        ("a,cost,,,,,times,1", "column change"),
        ("a,cost,,,,,add,", "column value"),
        ("a,quantity,,Oran,,,add,-99", "makes a quantity -54"),
        ("a,quantity,Jijel,Oran,,,add,1", "one member"),
        ("Base,cost,,,,,add,1", "column scenario"),
    ],
)
def test_mistakes_are_named(row, message):
    with pytest.raises(InputError, match=f"changes, row 0.*{message}"):
        gpu_ctp.run_scenarios("depots", changes(row))
