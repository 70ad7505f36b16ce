"""The kernel's proofs refuse the answers of a simplex that lies.

This builds the kernel again, with a simplex that stops early and claims to have finished, or claims
that no plan exists. What the proofs then let through must still be right.
"""

import ctypes
import os
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import gpu_ctp
from bench.certificates import wrong_certificates
from bench.chain_kinds import CHAIN_KINDS
from bench.hard_kinds import KINDS
from gpu_ctp import Status
from gpu_ctp._backends import driver
from gpu_ctp._backends.fused import cpu, device_source
from gpu_ctp._model.families import draw

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")

FINISHED, NO_PLAN, DAMAGED = range(3)
PLANTED = {
    "const Outcome outcome = use_dual ? pivot_dual() : pivot_primal();": """
      s.budget.limit = int(smaller(Int(s.budget.limit), earlier + planted.pivots));
      Outcome outcome = use_dual ? pivot_dual() : pivot_primal();
      outcome = planted.lie == 1 ? Outcome::kNoFeasiblePlan : Outcome::kFinished;
      for (int line = 0; line < s.form.lines; ++line) {
        if (planted.lie == 1) s.ray[line] = std::rand() % 3 - 1;
        if (planted.lie == 2) s.dual[line] *= 1 + 1e-3 * (std::rand() % 3 - 1);
      }""",
    "if (outcome == Outcome::kNoFeasiblePlan && is_proved_infeasible())": """
      if (outcome == Outcome::kNoFeasiblePlan && (is_proved_infeasible() || planted.trusts))""",
    "const bool is_unbounded = verdict.feasible": """
        if (planted.trusts) return kOptimal;
        const bool is_unbounded = verdict.feasible""",
}
START = "#include <cstdlib>\nstruct { int lie, pivots, trusts; } planted;\n"
END = """
extern "C" void solve(const ctp::Batch* batch, int lie, int pivots, int trusts) {
  using namespace ctp::baseline;
  planted = {lie, pivots, trusts};
  std::srand(0);
  HostTeam team{[](void*) { return false; }, nullptr};
  if (batch->form.kind == ctp::kGrid) run<Grid, DenseInverse>(team, *batch);
  else if (batch->form.kind < ctp::kWeightedList) run<RouteList, DenseInverse>(team, *batch);
  else run<WeightedList, DenseInverse>(team, *batch);
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    source = device_source.source("host.cpp")
    source = source[: source.index("// Each unrolled form takes")] + "}"
    for old, new in PLANTED.items():
        assert source.count(old) == 1
        source = source.replace(old, new)
    built = tmp_path_factory.mktemp("planted") / "kernel.so"
    command = ["g++", "-std=c++17", "-w", "-DCTP_UNROLLS=0", "-shared", "-fPIC", "-xc++", "-"]
    subprocess.run([*command, "-o", built], input=(START + source + END).encode(), check=True)
    return ctypes.CDLL(os.fspath(built))


def problems():
    rng = np.random.default_rng(0)
    for family in "loose", "tight", "degenerate":
        yield draw(family, (3, 4, 3), 150)
    for kind in "close costs", "mixed senses", "any scale", "hidden bottleneck":
        yield KINDS[kind](rng, (150, 3, 4, 3)).problem
    for kind in CHAIN_KINDS.values():
        yield kind(rng, (40, 4, 3, 2)).problem


def claims(problem, solution):
    """How many of its verdicts are wrong, and how many problems it left open."""
    is_open = solution.status > Status.UNBOUNDED
    return np.isin(
        wrong_certificates(problem, solution), np.flatnonzero(~is_open)
    ).sum(), is_open.sum()


@pytest.mark.usefixtures("needs_kernel")
def test_no_lie_is_believed(library, monkeypatch):
    """One test for all, as each process would compile the kernel again."""
    native, fault = cpu._native(), []
    lying = SimpleNamespace(
        address=native.address,
        StopFlag=native.StopFlag,
        solve=lambda batch, *_: library.solve(batch, *fault),
    )
    monkeypatch.setattr(cpu, "_native", lambda: lying)
    monkeypatch.setattr(driver, "_handle_trouble", lambda *_: None)
    options = {"backend": "cpu", "threads": 1, "max_iterations": 10**6}
    refused = believed = 0
    for problem in problems():
        for method in ["dual"] if "limits" in problem else ["dual", "least-cost"]:
            for lie in [FINISHED, 0], [FINISHED, 2], [FINISHED, 6], [NO_PLAN, 1], [DAMAGED, 99]:
                fault[:] = *lie, False
                wrong, left_open = claims(
                    problem, gpu_ctp.solve(**problem, method=method, **options)
                )
                assert wrong == 0, (lie, method)
                fault[:] = *lie, True  # without the proofs, the same lies must show
                believed += claims(problem, gpu_ctp.solve(**problem, method=method, **options))[0]
                refused += left_open
    assert refused > 2000 and believed > 2000
