"""Tables as people really save them give the clean result, or a message that says where."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import gpu_ctp
from gpu_ctp import InputError

pytestmark = pytest.mark.usefixtures("workdir")


def rows_of(name):
    return list(csv.reader(io.StringIO(Path(f"depots/{name}.csv").read_text("utf-8"))))


def save(
    routes=None, limits=None, *, both=lambda rows: rows, delimiter=",", encoding="utf-8", **style
):
    for name, edit in ("routes", routes), ("limits", limits):
        rows = both((edit or list)(rows_of(name)))
        with open(f"depots/{name}.csv", "w", newline="", encoding=encoding) as file:
            csv.writer(file, delimiter=delimiter, **style).writerows(rows)


def numbers(spell):
    return lambda rows: [[spell(int(c)) if c.isdigit() else c for c in row] for row in rows]


def renamed(names):
    return lambda rows: [[names.get(cell, cell) for cell in row] for row in rows]


def with_cell(row, column, value):
    def edit(rows):
        rows[row - 1][column] = value
        return rows

    return edit


def objective(path="depots", **options):
    return gpu_ctp.read_model(path, **options).solve().objective


SAME = {
    "clean": {},
    "byte-order mark": {"encoding": "utf-8-sig"},
    "utf-16 tabs": {"encoding": "utf-16", "delimiter": "\t"},
    "utf-16 unmarked": {"encoding": "utf-16-be"},
    "old mac lines": {"lineterminator": "\r"},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "decimal commas": {"delimiter": ";", "both": numbers(lambda n: f"{n},00")},
    "quoted decimal commas": {"both": numbers(lambda n: f"{n},0")},
    "euros": {"delimiter": ";", "routes": numbers(lambda n: f"{n},00\xa0€")},
    "dollars": {"routes": numbers(lambda n: f"${n}.00")},
    "currency codes": {"routes": numbers(lambda n: f"DZD {n}")},
    "scientific": {"both": numbers(lambda n: f"{n:.3E}")},
    "titles": {"both": lambda rows: [["Freight, 2026"], [], *rows]},
    "sep hint": {"delimiter": ";", "both": lambda rows: [["sep=", ""], *rows]},
    "blank rows": {"both": lambda rows: [*rows[:3], [], [" ", ""], *rows[3:], []]},
    "spaces": {"both": lambda rows: [[f" {cell}\xa0" for cell in row] for row in rows]},
    "case": {"routes": lambda rows: [[cell.upper() for cell in row] for row in rows]},
    "decomposed accents": {"routes": renamed({"Sétif": "Se\u0301tif"})},
    "column order": {"both": lambda rows: [row[::-1] for row in rows]},
    "extra columns": {"routes": lambda rows: [["", *row, "note"] for row in rows]},
    "units in titles": {"both": renamed({"cost": "Cost (EUR/t)", "quantity": "Quantity [t]"})},
    "awkward names": {
        "both": renamed({"Oran": "NA", "Jijel": "007", "Sétif": "7", "rail": 'a,"b"'})
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_saved_forms_give_the_clean_result(form):
    clean = gpu_ctp.read_model("depots").arguments()
    save(**SAME[form])
    model = gpu_ctp.read_model("depots")
    np.testing.assert_equal(model.arguments(), clean)
    assert model.solve().objective == pytest.approx(400)


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Sétif"), ("cp1251", "Новосибирск")])
def test_code_pages_are_read_and_the_guess_is_stated(encoding, name):
    save(both=renamed({"Sétif": name}), encoding=encoding)
    with pytest.warns(UserWarning, match=f"was read as {encoding}"):
        assert gpu_ctp.read_model("depots").axes["source"][0] == name
    assert objective(encoding=encoding) == pytest.approx(400)


@pytest.mark.filterwarnings("ignore:.*grouping digits")
@pytest.mark.parametrize(
    ("delimiter", "group", "ending"),
    [(",", ",", ""), (",", ",", ".00"), (";", ".", ",00"), (";", "\u202f", ""), (";", "'", ".0")],
)
def test_thousands_separators(delimiter, group, ending):
    save(both=numbers(lambda n: f"{1000 * n:,}".replace(",", group) + ending), delimiter=delimiter)
    assert objective() == pytest.approx(400e6)


def test_a_number_with_two_readings_is_refused_until_told():
    save(routes=with_cell(9, 4, "1.000"), delimiter=";")
    with pytest.raises(InputError, match=r"routes.csv, row 9, column cost: '1.000'.*--decimal"):
        objective()
    assert objective(decimal=".") == pytest.approx(400)
    assert gpu_ctp.read_model("depots", decimal=",").arguments()["cost"].max() == 1000


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"routes": lambda rows: [*rows, rows[2]]}, "routes.csv, row 18: duplicate route.*row 3"),
        ({"routes": with_cell(6, 1, "Orna")}, "routes.csv, row 6, column destination.*mean 'Oran'"),
        ({"routes": with_cell(6, 1, "")}, "row 6, column destination: is empty"),
        ({"routes": with_cell(4, 4, "three")}, "row 4, column cost: 'three' is not a number"),
        ({"routes": with_cell(4, 4, "3%")}, "row 4, column cost"),
        ({"routes": with_cell(4, 4, "1,2,3")}, "row 4, column cost"),
        ({"routes": with_cell(4, 4, "")}, "row 4, column cost: is empty"),
        ({"routes": with_cell(4, 5, "n/a")}, "row 4, column capacity"),
        ({"routes": with_cell(4, 5, "-1")}, "row 4, column capacity: has '-1'"),
        ({"routes": with_cell(1, 5, "capacty")}, "no column 'capacity'; if 'capacty' is meant"),
        ({"routes": with_cell(1, 5, "Cost")}, "two columns are called 'cost'"),
        ({"routes": lambda rows: [*rows[:5], [*rows[5], "5"]]}, "row 6: has more cells"),
        ({"routes": numbers(lambda n: f"{'$€'[n % 2]}{n}")}, "mixes"),
        ({"routes": lambda rows: []}, "routes.csv: is empty"),
        ({"limits": with_cell(3, 1, "SÉTIF")}, "limits.csv, row 3, column name.*also in row 2"),
        ({"limits": with_cell(3, 0, "sorce")}, "limits.csv, row 3, column axis.*mean 'source'"),
        ({"limits": with_cell(5, 2, "")}, "limits.csv, row 5, column quantity: is empty"),
        (
            {"limits": lambda rows: [[*rows[0], "sense"], *([*r, "<"] for r in rows[1:])]},
            "row 2, column sense",
        ),
        ({"limits": lambda rows: rows[:1]}, "limits.csv: has a header and no rows"),
        ({"routes": lambda rows: rows[:1]}, "routes.csv: has a header and no rows"),
    ],
)
def test_mistakes_are_named_by_file_row_and_column(edits, message):
    save(**edits)
    with pytest.raises(InputError, match=message):
        objective()


def test_an_open_quote_does_not_swallow_rows():
    path = Path("depots/routes.csv")
    path.write_text(path.read_text("utf-8").replace(",88", ',"88'), "utf-8")
    with pytest.raises(InputError, match=r"row 2.*quotes"):
        objective()


def test_left_out_routes_are_closed_and_empty_capacities_unlimited():
    save(routes=lambda rows: with_cell(2, 5, "")(rows)[:-1])
    arguments = gpu_ctp.read_model("depots").arguments()
    assert arguments["capacity"][0, 0, 0, 0] == arguments["cost"][1, 1, 1, 1] == np.inf


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv, pl.scan_csv])
def test_frames(read):
    model = gpu_ctp.model_from_frames(read("depots/routes.csv"), read("depots/limits.csv"))
    assert model.solve().objective == pytest.approx(400)
    assert model.axes["destination"] == ["Algiers", "Oran"]


def save_workbook(routes=list):
    book = openpyxl.Workbook()
    for name, edit in ("Routes", routes), ("limits ", list):
        sheet = book.create_sheet(name)
        for row in [
            ["A title"],
            [],
            *edit(numbers(int)(renamed({"Jijel": "7"})(rows_of(name.lower().strip())))),
        ]:
            sheet.append([None, *row])
    book.save("depots.xlsx")


def test_a_workbook_from_another_program():
    save_workbook()
    assert objective("depots.xlsx") == pytest.approx(400)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", True])
def test_a_workbook_s_broken_cell_does_not_pass_for_unlimited(cell):
    save_workbook(with_cell(4, 5, cell))
    with pytest.raises(InputError, match="sheet Routes, row 6, column capacity"):
        objective("depots.xlsx")
