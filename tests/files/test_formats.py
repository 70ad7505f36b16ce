import io
import json
import zipfile
from pathlib import Path

import highspy
import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_ctp
from bench.hard_kinds import KINDS
from gpu_ctp import InputError, Model
from gpu_ctp._model.families import draw
from tests.checks import assert_same_bits

pytestmark = pytest.mark.usefixtures("workdir")
STORED = Path(__file__).with_name("stored")
AXES = {"from": ["=1+1", "[red]x"], "@to": ["NA", "007", "'-x"]}


def awkward_model():
    cost, capacity = [[1.125, np.inf, 3], [-0.1, 5, 1234.567]], [[2, 9, np.inf], [1, np.inf, 1e-3]]
    rules = {"senses": [["<=", ">="], "=="], "shortfall_cost": [None, [7, np.inf, 9]]}
    return Model(cost, [[4, 2], [5, 3, 1]], capacity, **rules, axes=AXES)


@pytest.mark.parametrize(
    ("path", "tables"),
    [
        ("m.json", "csv"),
        ("m.npz", "csv"),
        ("m.xlsx", "csv"),
        ("m", "csv"),
        ("m", "tsv"),
        ("m", "parquet"),
    ],
)
def test_a_model_survives_every_format(path, tables):
    model = awkward_model()
    gpu_ctp.write_model(model, path, tables=tables)
    again, expected = gpu_ctp.read_model(path), model.arguments()
    if not path.endswith(("json", "npz")):
        expected["capacity"][0, 1] = np.inf  # a closed route has no row
    np.testing.assert_equal(again.arguments(), expected)
    assert again.axes == AXES


@pytest.mark.parametrize("path", ["b.json", "b.npz"])
@pytest.mark.parametrize("kind", ["shocks", "rounded totals"])
def test_a_batch_survives(path, kind):
    rounded = KINDS["rounded totals"](np.random.default_rng(0), (5, 3, 4, 5)).problem
    model = Model(**(draw(kind, (2, 3, 2, 2), 5) if kind == "shocks" else rounded))
    gpu_ctp.write_model(model, path)
    np.testing.assert_allclose(gpu_ctp.read_model(path).solve().objective, model.solve().objective)
    with pytest.raises(InputError, match="is a batch"):
        gpu_ctp.write_model(model, "b.mps")


@pytest.mark.parametrize("name", ["awkward", "depots", "freight"])
def test_highs_finds_the_same_optimum_in_the_mps(name):
    gpu_ctp.write_example("freight")
    model = awkward_model() if name == "awkward" else gpu_ctp.read_model(name)
    gpu_ctp.write_model(model, "m.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel("m.mps") == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(model.solve().objective, rel=1e-9)


@pytest.mark.parametrize("path", ["s.json", "s.npz"])
@pytest.mark.parametrize("batch", [False, True])
def test_a_saved_solution_loads_whole_and_warm_starts(path, batch):
    model = Model(**draw("freight", (2, 3, 2, 2), 30)) if batch else awkward_model()
    solution = model.solve()
    gpu_ctp.save_solution(solution, path)
    loaded = gpu_ctp.load_solution(path)
    assert_same_bits(loaded, solution)
    assert loaded.lines().equals(solution.lines())
    assert not np.any(model.solve(warm_start=loaded).iterations * (solution.status == 0))
    if batch:
        assert loaded.shipments()["quantity"].equals(solution.shipments()["quantity"])
        assert "solve it again" in loaded[int(solution.status.argmax())].explain()
    else:
        assert loaded.explain() == solution.explain() and loaded.shipments().equals(
            solution.shipments()
        )


@pytest.mark.parametrize("name", ["solution.json", "solution.npz", "model.json", "model.npz"])
def test_files_of_format_version_1_still_open(name):
    is_model = name.startswith("model")
    solution = (
        gpu_ctp.read_model(STORED / name).solve()
        if is_model
        else gpu_ctp.load_solution(STORED / name)
    )
    assert solution.objective == pytest.approx(400)
    assert solution.shipments()["cost"].sum() == pytest.approx(400)
    assert solution.lines()["name"][0] == "Sétif"


def test_names_stay_text_in_csv_and_workbooks():
    solution = awkward_model().solve()
    gpu_ctp.save_solution(solution, "plan.csv")
    assert Path("plan.csv").read_text("utf-8").startswith("from,'@to,quantity")
    assert set(pl.read_csv("plan.csv")["from"]) == {"'=1+1", "[red]x"}
    gpu_ctp.save_solution(solution, "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["summary", "shipments", "lines", "full_routes"]
    assert (book["shipments"]["A2"].value, book["shipments"]["A2"].data_type) == ("=1+1", "s")
    gpu_ctp.save_solution(solution, "plan.parquet")
    assert pl.read_parquet("plan.parquet").equals(solution.shipments())


def test_a_failed_write_leaves_the_earlier_file(monkeypatch):
    Path("plan.json").write_text("earlier", "utf-8")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*plan.json"):
        gpu_ctp.save_solution(awkward_model().solve(), "plan.json")
    assert Path("plan.json").read_text("utf-8") == "earlier" and not list(Path().glob(".*tmp"))


SMALL = '"cost": [[1, null]], "margins": [[1], [1, 0]]'


def test_sorting_a_json_model_s_keys_does_not_swap_its_axes():
    axes = {"plant": ["North", "South"], "city": ["Oran", "Jijel"]}
    gpu_ctp.write_model(Model([[4, 6], [5, 3]], [[30, 20], [25, 25]], axes=axes), "m.json")
    Path("m.json").write_text(
        json.dumps(json.loads(Path("m.json").read_text("utf-8")), sort_keys=True), "utf-8"
    )
    assert [*gpu_ctp.read_model("m.json").axes.items()] == [*axes.items()]


def test_json_nulls_other_keys_and_typos():
    Path("p.json").write_text(f'{{{SMALL}, "source": "x", "capacitiy": 0}}', "utf-8")
    with pytest.warns(UserWarning, match="did you mean 'capacity'") as warned:
        assert gpu_ctp.read_model("p.json").solve().objective == 1
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: not valid JSON"),
        ("{" + SMALL, "truncated"),
        ("[" * 100_000, "nested too deeply"),
        ('{"cost": ' + "[" * 200 + "]" * 200 + ', "margins": [[1], [1]]}', "rectangular"),
        ("7", "must be an object"),
        ('{"margins": []}', "has no key 'cost'"),
        (f"{{{SMALL}, {SMALL}}}", "appears twice"),
        (f'{{{SMALL}, "capacity": NaN}}', "has a NaN"),
        (f'{{{SMALL}, "capacity": [["1", null]]}}', "capacity holds values that are not real"),
        (f'{{{SMALL}, "capacity": [[1, "n/a"]]}}', r"such as 'n/a' at \(0, 1\)"),
        (f'{{{SMALL}, "axis_names": ["a", 1], "axis_members": {{"a": []}}}}', "axis_names must"),
        (f'{{{SMALL}, "gpu_ctp_model": 99}}', "upgrade gpu-ctp"),
        (f'[{{{SMALL}}}, {{{SMALL}, "capacity": -1}}]', "problem 1: capacity is -1"),
    ],
    ids=range(13),
)
def test_bad_json_is_named(text, message):
    Path("p.json").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"p.json.*{message}"):
        gpu_ctp.read_models("p.json")


def test_text_in_an_npz_is_refused_without_quoting_a_value_that_was_not_read():
    np.savez("p.npz", cost=[["1", "x"]], margin_0=[1], margin_1=[1, 0])
    with pytest.raises(InputError, match="cost holds values that are not real numbers: use"):
        gpu_ctp.read_model("p.npz")


def test_npz_is_read_without_pickle():
    np.savez("p.npz", cost=np.array([[{}]]), margin_0=[1], margin_1=[1])
    with pytest.raises(InputError, match="Python objects"):
        gpu_ctp.read_model("p.npz")


@pytest.mark.parametrize(
    ("shape", "message"), [((300, 300, 300), "past the limit"), ((10**8, 9, 9, 9), "shorter than")]
)
def test_npz_sizes_are_checked_from_their_headers(shape, message):
    np.savez("p.npz", **{f"margin_{axis}": np.ones(shape[-1]) for axis in range(3)})
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    with zipfile.ZipFile("p.npz", "a") as archive:
        archive.writestr("cost.npy", header.getvalue())
    with pytest.raises(InputError, match=message):
        gpu_ctp.read_model("p.npz")


@pytest.mark.parametrize("name", ["m.npz", "m.xlsx", "m.json", "m/routes.parquet"])
def test_truncated_files_are_named(name):
    path = Path(name)
    gpu_ctp.write_model(
        awkward_model(), path.parts[0], tables="parquet" if path.parts[1:] else "csv"
    )
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=f"{path.name}.*truncated"):
        gpu_ctp.read_model(path.parts[0])


@pytest.mark.parametrize(
    ("key", "value"), [("full_cells", 10**6), ("basis", -1), ("full_count", 99)]
)
def test_a_damaged_solution_never_reaches_the_kernel(key, value):
    gpu_ctp.save_solution(awkward_model().solve(), "s.json")
    document = json.loads(Path("s.json").read_text("utf-8"))
    state = document["solutions"][0]
    state[key] = np.full_like(state[key], value).tolist()
    Path("s.json").write_text(json.dumps(document), "utf-8")
    with pytest.raises(InputError, match="damaged"):
        gpu_ctp.load_solution("s.json")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["m.json", "m.npz", "m/routes.csv", "m/limits.csv"])
@settings(max_examples=80)
@given(
    where=st.floats(0, 1),
    junk=st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"[", b"e9"]),
)
def test_damage_anywhere_gives_a_model_or_an_input_error(name, where, junk):
    path = Path(name)
    gpu_ctp.write_model(awkward_model(), path.parts[0])
    content = path.read_bytes()
    at = int(where * len(content))
    path.write_bytes(content[:at] + junk + content[at + 1 :])
    try:
        assert isinstance(gpu_ctp.read_model(path.parts[0]), Model)
    except InputError as error:
        assert path.parts[0] in str(error)
