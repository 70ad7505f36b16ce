"""Runs the main commands on another Python, and compares their figures with this one's.

Usage: figures.py FOLDER VECTORS COMMAND...

It works in a folder with a non-ASCII name, inside FOLDER. VECTORS is a pattern for the vectors that
the other kernel must report, and COMMAND starts the other Python.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

NAME = "Größe 東京 été"
SPEC, RUN = f"{NAME}/stress.toml", f"{NAME}/résultats"


def figures(python: list[str], folder: Path) -> tuple[str, dict[str, float]]:
    def run(*arguments: str) -> Any:
        command = [*python, "-m", "gpu_ctp", *arguments]
        done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode or b"Traceback" in done.stderr:
            sys.exit(f"{command} failed:\n{(done.stdout + done.stderr).decode(errors='replace')}")
        return json.loads(done.stdout) if "--json" in arguments else None

    run("example", NAME, "--kind", "network")
    solved = run("solve", NAME, "--backend", "cpu", "--json", "--out", f"{NAME}/plán.xlsx")
    cases = run("scenarios", NAME, f"{NAME}/changes.csv", "--json")["results"]
    found = {row["name"]: row["objective"] for row in solved["results"] + cases}

    # As a kill would leave it: without its last chunk and its report.
    run("stress", SPEC, "--samples", "700", "--chunk-size", "256", "--out", RUN)
    first, *_, last = sorted((folder / RUN / "samples").iterdir())
    written = first.stat().st_mtime_ns
    for path in last, folder / RUN / "report.html":
        path.unlink()
    summary = run("stress", SPEC, "--samples", "1100", "--out", RUN, "--json")
    assert first.stat().st_mtime_ns == written, "the run was not resumed"
    assert NAME in (folder / RUN / "report.html").read_text("utf-8")
    found |= {key: summary[key] for key in ("samples", "optimal", "infeasible")}
    found |= {key: summary["cost"][key] for key in ("mean", "std", "var_95", "cvar_95", "max")}
    backends = {backend["name"]: backend for backend in run("doctor", "--json")["backends"]}
    return backends["cpu"]["detail"], found


def main() -> None:
    inside, vectors, *python = sys.argv[1:]
    results = []
    for command in python, [sys.executable, "-E"]:
        with tempfile.TemporaryDirectory(" Ünï", dir=inside) as folder:
            results.append(figures(command, Path(folder)))
    (kernel, found), (_, expected) = results
    if not re.search(f" ({vectors}) vectors", kernel):
        sys.exit(f"The kernel has {kernel}, where {vectors} were meant.")
    for name, figure in expected.items():
        if found[name] != figure and not math.isclose(found[name], figure, rel_tol=1e-9):
            sys.exit(f"{name} is {found[name]} there, and {figure} here.")
    print(f"ok: the {len(expected)} figures of this machine, with {kernel}")


if __name__ == "__main__":
    main()
