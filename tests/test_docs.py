"""The examples in the manual and in the docstrings run, and the manual covers the public names."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import cpu_reference
import gpu_ctp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {
    f"{own.__name__}.{name}": getattr(own, name)
    for own in (gpu_ctp, cpu_reference)
    for name in own.__all__
}


def run_examples(text, name):
    names = {"gpu_ctp": gpu_ctp, "cpu_reference": cpu_reference}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    return doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_with_an_example_that_runs(workdir, name):
    outcome = run_examples(inspect.getdoc(PUBLIC[name]), name)
    assert outcome.attempted and not outcome.failed
    assert re.search(
        rf"`(\w+\.)?{name.split('.')[1]}\b", (ROOT / "docs" / "python.md").read_text("utf-8")
    )


def test_all_else_is_private():
    for package in gpu_ctp, cpu_reference:
        assert {name for name in vars(package) if not name.startswith("_")} <= set(package.__all__)
        assert all(own.name.startswith("_") for own in Path(package.__file__).parent.glob("*.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_examples_run_and_its_links_resolve(cli, page):
    """Of shell blocks, the `gpu-ctp` lines run; `text` blocks need hardware or show output."""
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
        if language == "python":
            exec(block, names)
        elif language == "pycon":
            assert not run_examples(block, page.name).failed
        elif language == "sh":
            for line in re.findall(r"^gpu-ctp (.*)", block, re.M):
                cli(*shlex.split(line, comments=True))
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(
        r"`([\w/]+\.(?:py|pyi|h))`", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    folders = "gpu_ctp", "cpu_reference", "bench", "tests"
    paths = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.*")]
    assert len(names) > 30
    assert [name for name in names if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_the_batch_example_agrees_with_its_loop(capsys):
    runpy.run_path(str(ROOT / "examples" / "loop_then_batch.py"))
    assert "They agree: True" in capsys.readouterr().out
