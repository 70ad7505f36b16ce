"""A workbook is read as its author sees it, or refused with the cell."""

import re
import shutil
import zipfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import gpu_ctp
from gpu_ctp import InputError
from tests.files.test_misreads import convert, needs_office, objective

pytestmark = [pytest.mark.usefixtures("faults"), pytest.mark.filterwarnings("error::UserWarning")]

ROUTES = [["plant", "city", "cost", "capacity"]]
ROUTES += [["Leeds", "York", 4], ["Leeds", "Bath", 9], ["Leeds", "Hull", 3]]
ROUTES += [["Derby", "York", 7], ["Derby", "Bath", 5], ["Derby", "Hull", 8]]
LIMITS = [["plant", "city", "sense", "quantity"], ["Leeds", "", "<=", 90], ["Derby", "", "<=", 80]]
LIMITS += [["", "York", "", 50], ["", "Bath", "", 60], ["", "Hull", "", 40]]


def written(edit):
    """As pandas writes a workbook."""
    with xlsxwriter.Workbook("m.xlsx") as book:
        sheets = [book.add_worksheet(name) for name in ("routes", "limits")]
        for sheet, rows in zip(sheets, (ROUTES, LIMITS), strict=True):
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        edit(*sheets)
    return "m.xlsx"


def respelt(path, old, new):
    with zipfile.ZipFile(path) as given, zipfile.ZipFile("other.xlsx", "w") as other:
        contents = {name: given.read(name).decode() for name in given.namelist()}
        assert any(re.search(old, text) for text in contents.values())
        for name, text in contents.items():
            other.writestr(name, re.sub(old, new, text))
    return "other.xlsx"


@pytest.mark.parametrize(
    ("name", "cell"), [("formula_placeholder_zero", "C2"), ("error_cell_other_writers", "D2")]
)
def test_a_formula_that_was_never_calculated_is_refused(name, cell):
    with pytest.raises(InputError, match=f"sheet routes, row 2, column .*the cell {cell} has"):
        objective(f"workbooks/{name}.xlsx")


@needs_office
def test_once_calculated_it_is_read(workdir):
    openpyxl.load_workbook("workbooks/formula_placeholder_zero.xlsx").save("costs.xlsx")
    convert(["costs.xlsx", "workbooks/error_cell_other_writers.xlsx"], "xlsx", workdir)
    assert objective("saved/costs.xlsx") == pytest.approx(620)
    assert objective("saved/error_cell_other_writers.xlsx") == 750


@pytest.mark.parametrize(
    ("cell", "edit"),
    [
        ("A2", lambda routes, _: routes.write("A2", "=limits!A2")),
        ("C8", lambda routes, _: routes.write_row("A8", ["=A7", "=B2", "=C2"])),
        ("D1", lambda routes, _: routes.write("D1", '="capacity"')),
        ("D2", lambda routes, _: routes.write_formula("D2", "=C2", value="")),
        ("C2", lambda routes, _: routes.write_array_formula("C2:C7", "{=F2:F7}")),
        ("B4", lambda _, limits: limits.write("B4", "=routes!B2")),
        ("C2", lambda _, limits: limits.write("C2", '=IF(D2,"<=",">=")')),
    ],
    ids=["name", "last row", "title", "empty text", "array", "name in limits", "sense"],
)
def test_so_is_one_anywhere_else(cell, edit):
    with pytest.raises(InputError, match=f"the cell {cell} has an error, or a formula"):
        objective(written(edit))


@pytest.mark.parametrize(
    "cell",
    [
        '<c t="e" r="C2"><v>#N/A</v></c>',
        "<c r='C2' t='e' ><v>#N/A</v></c>",
        '<c t="e"><v>#N/A</v></c>',
        '<c s="0" r="C2">\n  <f>1+3</f>\n</c>',
    ],
)
def test_however_the_xml_is_spelt(cell):
    path = respelt(written(lambda *_: None), '<c r="C2"><v>4</v></c>', cell)
    with pytest.raises(InputError, match="the cell C2 has"):
        objective(path)


def test_a_result_that_its_writer_gave_is_used_with_a_warning():
    with pytest.warns(UserWarning, match="formula in D2.*out of date"):
        assert (
            objective(written(lambda routes, _: routes.write_formula("D2", "=2*10", value=20)))
            == 750
        )


def test_a_calculated_zero_is_a_zero():
    path = written(lambda routes, _: routes.write("C2", "=4-4"))
    assert objective(respelt(path, ' fullCalcOnLoad="1"', "")) == 420


def test_a_sense_of_two_equal_signs_as_pandas_writes_it():
    with pytest.warns(UserWarning, match="row 4, column sense.*Write exactly"):
        assert objective(written(lambda _, limits: limits.write("C4", "=="))) == 620


def test_an_error_does_not_become_a_name_in_text():
    routes = Path("whole_ids/routes.csv")
    routes.write_text(routes.read_text("utf-8").replace("102,3", "#N/A,3"), "utf-8")
    with pytest.raises(InputError, match="row 7, column plant: has the error #N/A"):
        objective("whole_ids")


def test_a_sheet_that_is_not_read_is_named_once():
    with pytest.warns(UserWarning, match="ignored the sheet 'lane capacity'") as warned:
        assert objective("workbooks/sheet_ignored.xlsx") == 620
    assert len(warned) == 1
    book = openpyxl.load_workbook("workbooks/sheet_ignored.xlsx")
    book["routes"]["D1"], book["routes"]["D2"] = "capacity", 20
    book["lane capacity"].title = "Notes"
    book.create_sheet("empty")
    changes = book.create_sheet("changes")
    for row in ["scenario", "target", "change", "value"], ["dear", "cost", "scale", 2]:
        changes.append(row)
    book.save("m.xlsx")
    assert gpu_ctp.run_scenarios("m.xlsx", "m.xlsx").table["objective"].to_list() == [750, 1500]
    book.copy_worksheet(changes)
    book.save("changes.xlsx")
    with pytest.warns(UserWarning, match="ignored the sheet 'changes Copy'"):
        gpu_ctp.run_scenarios("m.xlsx", "changes.xlsx")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_so_is_a_file_in_the_folder(suffix):
    model = gpu_ctp.read_model("capacity_noop")
    gpu_ctp.save_solution(model.solve(), f"capacity_noop/plan.{suffix}")
    gpu_ctp.read_model("capacity_noop")
    table = pl.DataFrame({"plant": ["A"], "city": "X", "capacity": 20})
    getattr(table, f"write_{suffix.replace('xlsx', 'excel')}")(f"capacity_noop/lanes.{suffix}")
    with pytest.warns(UserWarning, match=f"ignored the file 'lanes.{suffix}'"):
        gpu_ctp.read_model("capacity_noop")


@pytest.mark.parametrize(
    "suffix", ["xlsx", *(pytest.param(other, marks=needs_office) for other in ("xls", "ods"))]
)
def test_names_keep_the_zeros_that_the_sheet_shows(workdir, suffix):
    path = "workbooks/zero_padded_ids.xlsx"
    if suffix != "xlsx":
        convert([path], suffix, workdir)
        path = f"saved/zero_padded_ids.{suffix}"
    model = gpu_ctp.read_model(path)
    assert model.axes["city"] == ["02134", "07030", "10001"] and model.solve().objective == 620


@pytest.mark.parametrize(
    ("of_routes", "of_limits", "name"),
    [
        ("00000", "General", "02134"),
        ("General", "00000", "02134"),
        ('"DC"0-000',) * 2 + ("DC2-134",),
    ],
)
def test_other_ways_to_show_them(of_routes, of_limits, name):
    book = openpyxl.load_workbook("workbooks/zero_padded_ids.xlsx")
    for cells, code in (book["routes"]["B"], of_routes), (book["limits"]["B"], of_limits):
        for cell in cells:
            cell.number_format = code
    for cell in book["routes"]["C"]:
        cell.number_format = "000"
    book.save("m.xlsx")
    model = gpu_ctp.read_model("m.xlsx")
    assert model.axes["city"][0] == name and model.solve().objective == 620


def test_a_whole_number_is_one_name_however_it_is_written():
    model = gpu_ctp.read_model("whole_ids")
    assert model.axes == {"plant": ["101", "102"], "city": ["1", "2", "3"]}
    change = {"scenario": "a", "target": "cost", "plant": "101.0", "change": "add", "value": 1}
    cases = gpu_ctp.run_scenarios(model, pl.DataFrame([change]))
    assert cases.table["objective"].to_list() == [620, 710]


def test_unless_a_column_has_both():
    routes = pl.DataFrame({"plant": ["7", "007"], "city": "A", "cost": [1, 2]})
    limits = pl.DataFrame(
        {"plant": ["7", "007", None], "city": [None, None, "A"], "quantity": [3, 4, 7]}
    )
    assert gpu_ctp.model_from_frames(routes, limits).solve().objective == 11
    with pytest.raises(InputError, match="unknown plant '007'"):
        gpu_ctp.model_from_frames(routes, limits[[0, 2]])


@pytest.mark.parametrize(
    "day", ["2026-02-01", "2026-02-01T00:00:00", "2026-02-01T00:00:00Z", '"2026-02-01 00:00:00"']
)
def test_midnight_is_that_date(day):
    model = gpu_ctp.read_model("dates_as_members")
    assert model.axes["month"] == ["2026-01-01", "2026-02-01"]
    assert model.solve().objective == 1390
    shock = f'target = "cost"\nwhere = {{ month = {day} }}\n'
    factor = 'factor = { distribution = "discrete", values = [2] }'
    Path("s.toml").write_text(f"samples = 3\n[[shock]]\n{shock}{factor}", "utf-8")
    assert gpu_ctp.run_stress("s.toml", model).summary["cost"]["mean"] == 1390 + 770


def test_dates_match_between_labelled_arguments_too():
    cost = pd.DataFrame([[1, 5]], ["A"], [datetime(2026, 1, 1), datetime(2026, 2, 1)])
    demand = pd.Series({date(2026, 2, 1): 1, date(2026, 1, 1): 2})
    assert gpu_ctp.solve(cost, [[3], demand]).objective == 7


@pytest.mark.parametrize(
    ("cost", "total"),
    [
        (" $-   ", 420),
        ("- €", 420),
        ("EUR \u2013", 420),
        ("$ (-)", 420),
        ("2,-", 520),
        ("2.-", 520),
    ],
)
def test_the_accounting_format_s_zero(cost, total):
    assert objective("accounting_zero") == 420
    routes = Path("accounting_zero/routes.csv")
    text = routes.read_text("utf-8").replace(" $-   ", "FIRST").replace("$", "").replace(".00", "")
    routes.write_text(text.replace("FIRST", f'"{cost}"'), "utf-8")
    assert objective("accounting_zero") == total


def test_a_dash_is_zero_for_an_amount_and_unclear_for_a_capacity():
    shutil.copytree("accounting_zero", "m")
    Path("m/limits.csv").write_text(
        Path("m/limits.csv").read_text("utf-8").replace("60", " - "), "utf-8"
    )
    assert objective("m") == 120
    Path("m.csv").write_text(",A,B,Supply\nN,2,3,-\nS,8,4,100\nDemand,60,-,\n", "utf-8")
    assert objective("m.csv") == 480
    change = {"scenario": "a", "target": "quantity", "city": "Hull", "change": "set", "value": "-"}
    assert gpu_ctp.run_scenarios("m", pl.DataFrame([change])).table["objective"][1] == 0
    with pytest.raises(InputError, match="column capacity: '-' is not a number; write 0"):
        objective(written(lambda routes, _: routes.write("D2", "-")))
