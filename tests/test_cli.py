import json
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gpu_ctp


def document(done):
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_solve_prints_a_summary_within_80_columns(cli):
    cli("example", "freight")
    lines = cli("solve", "freight").stdout.splitlines()
    assert "Optimal: the total cost is 110,499.85" in lines[1]
    assert max(map(len, lines[3:])) <= 80 and "…" not in "".join(lines)


def test_solve_json_and_exit_status(cli):
    (result,) = document(cli("solve", "depots", "--json"))["results"]
    assert (result["name"], result["status"], result["objective"]) == (
        "depots",
        "optimal",
        pytest.approx(400),
    )
    small = {"cost": [[2]], "margins": [[3], [3]]}
    Path("list.json").write_text(
        json.dumps([small, {"name": "b", "cost": [[1, None]], "margins": [[2], [1, 1]]}, small]),
        "utf-8",
    )
    results = document(cli("solve", "list.json", "--json", "--out", "list.npz", status=1))[
        "results"
    ]
    assert [(own["name"], own["objective"]) for own in results] == [("0", 6), ("b", None), ("2", 6)]
    assert "its open routes carry 0" in results[1]["explanation"]
    assert gpu_ctp.load_solution("list.npz", 2).objective == 6
    cli("solve", "list.json", "--out", "list.csv", status=1)
    assert pl.read_csv("list.csv")["problem"].to_list() == [0, 2]


def test_generate_solve_and_warm_start(cli):
    cli("generate", "batch.npz", "--family", "tight", "--shape", "3x3x2", "--batch", 30)
    assert "30 optimal" in cli("solve", "batch.npz", "--out", "solved.npz").stdout
    results = document(cli("solve", "batch.npz", "--warm-start", "solved.npz", "--json"))["results"]
    assert [own["iterations"] for own in results] == [0] * 30
    np.testing.assert_allclose(
        [own["objective"] for own in results], np.load("solved.npz")["objective"]
    )


def test_trace(cli):
    text = cli("solve", "depots", "--trace").stdout
    assert all(
        word in text for word in ("penalties", "allocate x(1,2,2,2) = 40", "potentials", "pivot")
    )


def test_export_through_every_format(cli):
    chain = "depots", "a.json", "a.npz", "a.xlsx", "a"
    for source, target in pairwise(chain):
        cli("export", source, target, "--tables", "parquet")
    assert "total cost is 400" in cli("solve", "a").stdout


def test_names_are_not_markup_or_control_codes(cli):
    axes = {"[b]": ["[red]x", "\x1b[2J:smile:"], "to": ["=1+1"]}
    gpu_ctp.write_model(gpu_ctp.Model([[1], [2]], [[1, 1], [2]], axes=axes, name="[/x]"), "m.json")
    text = cli("solve", "m.json").stdout
    assert all(own in text for own in ("[red]x", "=1+1", ":smile:", "[/x]")) and "\x1b" not in text


def test_scenarios(cli):
    results = document(cli("scenarios", "depots", "changes.csv", "--json"))["results"]
    assert [own["name"] for own in results[:2]] == ["base", "rail strike"]
    assert (
        results[1]["objective"] is None
        and results[1]["reason"]
        and any(own["moved"] for own in results)
    )
    assert (
        "without Jijel"
        in cli("scenarios", "depots", "--each-outage", "source", "--out", "c.xlsx").stdout
    )


def test_stress_in_the_process_and_on_a_local_cluster(cli):
    options = "stress", "stress.toml", "--samples", 600, "--seed", 3
    alone = document(cli(*options, "--json"))
    assert (
        alone["samples"] == 600
        and alone["cost"]["mean"] < alone["cost"]["var_95"] < alone["cost"]["cvar_95"]
    )
    assert document(cli(*options, "--json", "--scheduler", "local", "--chunk-size", 256)) == alone
    assert str(Path("run/report.html")) in cli(*options, "--out", "run").stdout
    worst = alone["worst_samples"][0]
    cli("export", "run", "worst.xlsx", "--sample", worst["sample"])
    assert gpu_ctp.read_model("worst.xlsx").solve().objective == pytest.approx(worst["objective"])


def test_validate_and_doctor(cli):
    assert "All agree" in cli("validate", "depots").stdout
    backends = {own["name"]: own for own in document(cli("doctor", "--json"))["backends"]}
    assert backends["numpy"]["works"] and (
        backends["cuda"]["works"] or "cuda13" in backends["cuda"]["detail"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve depot", "did you mean 'depots'"),
        ("solve depots/routes.csv", "give the folder"),
        ("solve depots --out plan.pdf", "unknown format"),
        ("solve depots --out depots/routes.csv", "is an input"),
        ("solve depots --out changes.csv/plan.csv", "cannot be written"),
        ("solve depots --method fast", "unknown method"),
        ("solve depots --backend numpy --method dual", "needs backend"),
        ("scenarios depots", "no cases"),
        ("stress changes.csv", "not valid TOML"),
        ("stress stress.toml --samples 0", "samples is 0"),
        ("generate b.npz --shape 5by5", "--shape"),
        ("generate b.npz --shape 999x999x999", "past the limit"),
        ("example depots", "exists and differs"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(cli, arguments, message):
    done = cli(*arguments.split(), status=2)
    assert done.stdout == "" and done.stderr.count("\n") == 1 and message in done.stderr


def test_starting_up_loads_no_heavy_library():
    code = "import sys, gpu_ctp._cli.app; gpu_ctp.solve([[1]], [[1], [1]]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split()
    assert not {"scipy", "polars", "cupy", "pydantic", "matplotlib", "distributed"} & set(loaded)


@pytest.mark.parametrize(
    "command",
    ["", "example", "solve", "scenarios", "stress", "validate", "generate", "export", "doctor"],
)
def test_every_command_has_help(cli, command):
    assert "Usage" in cli(*command.split(), "--help").stdout


def test_the_network_example_runs_as_it_suggests(cli):
    suggested = cli("example", "n", "--kind", "network").stdout.splitlines()[1:]
    solved, cases, stressed, bought = (line.split()[1:] for line in suggested)
    assert "more wagons" in cli(*bought).stdout
    lines = cli(*solved).stdout.splitlines()
    assert "total cost is 67,948.1" in lines[1] and max(map(len, lines[3:])) <= 80
    assert "contract ends" in cli(*cases).stdout
    assert "300 optimal" in cli(*stressed, "--samples", 300).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_before_the_first_report():
    code = (
        "import os, pty, select, sys\n"
        "reader, writer = pty.openpty()\n"
        "sys.stderr = open(writer, 'w')\n"
        "from gpu_ctp._report.terminal import progress_bar\n"
        "with progress_bar('Sampling'):\n"
        "    seen = b''\n"
        "    while b'Sampling' not in seen and select.select([reader], [], [], 20)[0]:\n"
        "        seen += os.read(reader, 999)\n"
        "sys.exit(b'Sampling' not in seen)"
    )
    assert not subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"TERM": "xterm"}
    ).returncode
