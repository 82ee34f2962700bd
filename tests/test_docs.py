"""The manual's code runs, its commands exist, its links lead somewhere, and its reference is current."""

import re
import runpy
import shlex
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest
import typer

from epiarc.cli.app import COMMANDS, _app
from epiarc.cli.loading import load

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    """Each block, after as many empty lines as make its line numbers those of the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, found.start(2)) + found[2]
        for found in FENCE.finditer(text)
        if found[1] in languages
    ]


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    module = ModuleType("manual")
    monkeypatch.setitem(sys.modules, "manual", module)
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), vars(module))


@pages_with("sh", "bash", "console")
def test_the_commands_of_a_page_take_the_options_shown(page):
    commands = typer.main.get_command(_app(list(COMMANDS))).commands
    text = "".join(blocks(page, "sh", "bash", "console")).replace("\\\n", " ")
    for name, rest in re.findall(r"(?:^|\$ |&& )epiarc ([a-z]+)([^&|>\n]*)", text, re.MULTILINE):
        commands[name].make_context(name, shlex.split(rest, comments=True))


@pages_with("toml")
def test_the_scenarios_of_a_page_load(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "plan.toml").write_text(block, encoding="utf-8")
        load(str(tmp_path / "plan.toml"))


def test_links_lead_to_files_and_headings():
    broken = []
    for page in PAGES:
        prose = FENCE.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert PAGES and not broken


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    return [f"{name}-{n}" if (n := names[:k].count(name)) else name for k, name in enumerate(names)]


@pytest.fixture(scope="module")
def reference():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "make_reference.py")))


def test_the_reference_is_current(reference):
    current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert current, "docs/reference.md is stale. Remake it: python docs/make_reference.py"


def test_every_public_name_and_member_is_described(reference):
    faults = reference.faults()
    assert not faults, "\n".join([*faults, "Mend that, and remake the page: python docs/make_reference.py"])
