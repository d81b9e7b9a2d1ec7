"""The manual's commands, the examples and the notebook run as written."""

import re
import sys

import pytest
from commands import BIN, HANG_SECONDS, finish, start
from marks import slow
from shared_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def succeed(words, folder):
    done = finish(start(words, folder), folder)
    assert done.code == 0, done.output
    return done.output


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/writing-a-model.md", "docs/multistage.md"]
)
def test_commands_and_their_output(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert len(blocks) >= 2
    output = ""
    for language, text in blocks:
        if language == "text":
            assert set(text.splitlines()) <= set(output.splitlines())
        elif language == "python":
            output = succeed([sys.executable, "-c", text], tmp_path)
        elif language == "sh" and "make test" not in text:
            output = succeed(["bash", "-e", "-c", text], tmp_path)


def test_the_files_that_are_shown_are_the_examples():
    page = (ROOT / "docs" / "writing-a-model.md").read_text()
    for name in ("trucks.py", "files/busy_nonants.json", "smps/trucks.sto"):
        assert (ROOT / "examples" / "trucks" / name).read_text().split('"""\n\n')[-1] in page


@pytest.mark.slow
def test_the_notebook(monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "examples" / "trucks.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=int(HANG_SECONDS), startup_timeout=int(HANG_SECONDS))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("<svg" in data.get("text/html", "") for data in shown) == 2
    assert sum("image/png" in data for data in shown) == 1
    assert any("Certified at 95%" in output.get("text", "") for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".venv/installed").exists(), reason="not set up by make")
def test_make_demo(tmp_path):
    assert "-107428.57" in succeed(["make", "-C", ROOT, "demo"], tmp_path)


@pytest.mark.parametrize(
    ("name", "ranks"), [("wrapped_creator", 1), slow("wheel", 2), slow("extension", 3)]
)
def test_examples(name, ranks, tmp_path):
    launch = [BIN / "mpiexec", "-n", str(ranks), sys.executable, ROOT / "examples" / f"{name}.py"]
    objective = re.findall(r"objective (-\d+)", succeed(launch, tmp_path))[-1]
    # PH is a heuristic, and its spokes run at their own pace.
    assert int(objective) == pytest.approx(-107429, rel=0.01 if name == "extension" else 0)


@pytest.mark.slow
def test_the_picture_of_the_measures(tmp_path):
    output = succeed([sys.executable, ROOT / "examples" / "measures.py", "costs.png"], tmp_path)
    reserves = dict(re.findall(r"(\S+) +optimal: .* reserve (\d+)", output))
    assert reserves["probability"] == reserves["var"] == "0"
    assert 0 < int(reserves["cvar"]) < int(reserves["worst-case"])
    assert (tmp_path / "costs.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_benchmark_on_our_own_examples(tmp_path):
    script = ROOT / "benchmarks" / "run.py"
    output = succeed([sys.executable, script, "--only", "farmer_3", "--ph-seconds", "0"], tmp_path)
    assert "No two answers contradict" in output
    assert (tmp_path / "benchmark-results" / "gaps.png").exists()
