"""Fixed costs, steps and counts in tables, and in the other formats."""

import json
import os
from pathlib import Path

import highspy
import polars as pl
import pytest

import gpu_ctp
from gpu_ctp import InputError, model_from_frames, read_model, write_model
from gpu_ctp._report.terminal import progress_bar
from tests.files.test_networks import FORMATS, edit

pytestmark = [pytest.mark.usefixtures("workdir"), pytest.mark.filterwarnings("error::UserWarning")]


def tables():
    return [pl.read_csv(f"sites/{name}.csv") for name in ("routes", "limits")]


def with_count(most, **members):
    routes, limits = tables()
    count = pl.DataFrame({"measure": ["count"], "sense": "at most", "quantity": most} | members)
    return model_from_frames(routes, pl.concat([limits, count], how="diagonal_relaxed"))


def test_the_sites_example_opens_two_depots(backend):
    solution = read_model("sites").solve(backend=backend)
    assert solution.objective == pytest.approx(1100)
    assert solution.choices().select("kind", "name", "cost").sort("kind", "name").rows() == [
        ("line", "to East", 150),
        ("line", "to South", 90),
    ]


def test_a_count_takes_the_choices_that_have_its_members():
    # With nothing open, all 140 are missed at 30 each.
    assert with_count(0).solve().objective == 4200
    assert with_count(0, to="West").solve().objective == pytest.approx(1100)
    assert with_count(0, to="South").solve().objective > 1100


@pytest.mark.parametrize("target", FORMATS)
@pytest.mark.parametrize("maker", [lambda: read_model("sites"), lambda: with_count(1)])
def test_every_format_keeps_the_choices(target, maker):
    model = maker()
    write_model(model, target)
    there, back = model.solve(), read_model(target).solve()
    assert back.objective == pytest.approx(there.objective)
    assert sorted(back.choices().rows()) == sorted(there.choices().rows())


def test_highs_reads_the_same_model_from_mps():
    write_model(read_model("sites"), "sites.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel("sites.mps"), highs.run()
    assert highs.getObjectiveValue() == pytest.approx(1100)


@pytest.mark.parametrize("suffix", ["json", "npz", "csv", "parquet", "xlsx"])
def test_a_saved_plan_can_be_kept(cli, suffix):
    dearer = with_count(0, to="South").solve()
    write_model(with_count(0, to="South"), "other")
    cli("solve", "other", "--out", f"plan.{suffix}")
    held = json.loads(cli("solve", "sites", "--keep", f"plan.{suffix}", "--json").stdout)
    assert held["results"][0]["objective"] == pytest.approx(dearer.objective)
    if suffix in ("json", "npz"):
        assert gpu_ctp.load_solution(f"plan.{suffix}").choices().equals(dearer.choices())


def test_a_result_of_highs_says_so(cli):
    (result,) = json.loads(cli("solve", "sites", "--backend", "highs", "--json").stdout)["results"]
    assert result["objective"] == pytest.approx(1100) and result["bound_by"] == "HiGHS"


def test_what_a_library_prints_stays_out_of_the_output(capfd):
    with progress_bar("Solving"):
        os.write(1, b"stray")
    os.write(1, b"result")
    assert capfd.readouterr().out == "result"


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("limits", ",150,", ",-150,", "limits.csv, row 3.*0 or more"),
        ("routes", "60,40", "60,-40", "routes.csv, row 13.*0 or more"),
        ("limits", ",25,20,", ",,20,", "limits.csv, row 7.*no step"),
        ("limits", ",,C,", ",East,A,count,at most,1,,,,,\n,,C,", "row 10.*counts nothing"),
        ("limits", "fixed_cost", "fixed charge", "if 'fixed charge' is meant, rename it"),
    ],
)
def test_a_faulty_choice_is_refused_with_its_row(table, old, new, message):
    edit(f"sites/{table}.csv", old, new)
    with pytest.raises(InputError, match=message):
        read_model("sites")


def test_a_fixed_cost_on_a_flow_without_a_bound_is_refused_with_its_row():
    Path("open").mkdir()
    Path("open/routes.csv").write_text("from,to,cost,fixed_cost\na,x,1,\nb,x,1,5\n", "utf-8")
    Path("open/limits.csv").write_text("from,to,sense,quantity\n,x,at least,3\n", "utf-8")
    with pytest.raises(InputError, match=r"routes\.csv, row 3.*nothing bounds its flow"):
        read_model("open")
