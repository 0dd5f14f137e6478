"""The manual's commands give the output that it shows, and its references are whole and current."""

import doctest
import re
import runpy

import pytest
import support

PAGES = [*support.ROOT.glob("*.md"), *support.ROOT.glob("docs/*.md")]
# Lines of a summary that depend on the machine.
VARYING = ("back end ", "run ", "seconds ")


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (support.ROOT / page).read_text(), re.M | re.S)


def steady_lines(output):
    return [line for line in output.splitlines() if not line.startswith(VARYING)]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_give_what_is_shown(page, tmp_path, monkeypatch):
    for library in ("pyarrow", "matplotlib"):
        pytest.importorskip(library)
    (tmp_path / "examples").symlink_to(support.ROOT / "examples")
    commands = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(code_blocks(page, "console")), re.M)
    assert commands
    for command, shown in commands:
        result = support.run(["sh", "-c", command], cwd=tmp_path, env={"CUDA_VISIBLE_DEVICES": ""})
        assert result.returncode == 0 and "warning" not in result.stderr, result.stderr
        assert steady_lines(result.stdout) == steady_lines(shown), command

    monkeypatch.chdir(tmp_path)
    session = doctest.DocTestParser().get_doctest("".join(code_blocks(page, "pycon")), {}, page, page, 0)
    outcome = doctest.DocTestRunner().run(session)
    assert outcome.attempted and not outcome.failed


def test_the_api_reference_is_current():
    pytest.importorskip("sklearn")
    script = runpy.run_path(str(support.ROOT / "docs" / "make_api.py"))
    assert script["PAGE"].read_text() == script["page"](), "run `python docs/make_api.py`"


def test_every_environment_variable_is_in_the_table():
    sources = [*support.ROOT.glob("gpumst/**/*.py"), *support.ROOT.glob("tests/**/*.py"), support.ROOT / "slurm/run.sh"]
    # A variable is read by its quoted name in Python, and after a dollar sign in a script.
    used = {name for path in sources for name in re.findall(r'(?:"|\$\{?)(GPUMST_[A-Z_]+)', path.read_text())}
    listed = set(re.findall(r"GPUMST_[A-Z_]+", (support.ROOT / "docs/environment.md").read_text()))
    assert used == listed


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
