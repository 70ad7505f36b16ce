"""No command destroys a model, or a file that it did not write, unless told to."""

from pathlib import Path

import openpyxl
import pytest

import gpu_ctp


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "export stress.toml depots --sample 3",
        "export depots m.xlsx",
        "export depots notes.mps",
        "solve depots --out m.xlsx",
        "solve depots --out m.json",
        "solve depots --out changes.csv",
        "solve depots --out mine.csv",
        "scenarios depots --each-outage source --out m.xlsx",
        "generate m.json --batch 2",
    ],
)
def test_it_takes_overwrite_to_replace_these(cli, command):
    for path in "m.xlsx", "m.json":
        gpu_ctp.write_model(gpu_ctp.read_model("network"), path)
    for path in "mine-lines.csv", "notes.mps":
        Path(path).write_text("my own\n", "utf-8")
    before = contents()
    assert "--overwrite" in cli(*command.split(), status=2).stderr and contents() == before
    cli(*command.split(), "--overwrite")
    assert contents() != before


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "json"])
def test_earlier_results_are_replaced(cli, suffix):
    def written(path):
        if suffix == "xlsx":  # which has the time of day in it
            return [list(sheet.values) for sheet in openpyxl.load_workbook(path)]
        return Path(path).read_bytes()

    earlier = None
    for command in "solve chain", "solve network", "scenarios depots changes.csv", "solve depots":
        folder = command.replace(" ", "_").replace(".", "_")
        cli(*command.split(), "--out", f"{folder}/r.{suffix}")
        cli(*command.split(), "--out", f"r.{suffix}")
        assert written(f"r.{suffix}") != earlier
        earlier = written(f"r.{suffix}")
        assert all(written(path) == written(path.name) for path in Path(folder).iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "export network m.xlsx",
        "export network m",
        "export network m.mps",
        "generate b.npz --batch 2",
        "solve depots --out r.npz",
    ],
)
def test_a_command_can_be_repeated(cli, command):
    cli(*command.split())
    first = {path: path.stat().st_ino for path in contents()}
    cli(*command.split())
    assert contents().keys() == first.keys()
    assert any(path.stat().st_ino != number for path, number in first.items())


def test_overwriting_a_run_removes_only_what_it_wrote(workdir):
    gpu_ctp.run_stress("stress.toml", samples=600, chunk_size=256, out="run")
    mine = [
        Path("run", name)
        for name in ("samples/notes.txt", "samples/mine.parquet", "sums/a.npz", ".mine.tmp")
    ]
    for path in mine:
        path.write_text("my own", "utf-8")
    assert (
        len(gpu_ctp.run_stress("stress.toml", samples=10, out="run", overwrite=True).samples) == 10
    )
    assert all(path.read_text("utf-8") == "my own" for path in mine)
    assert len(list(Path("run/samples").iterdir())) == 3
