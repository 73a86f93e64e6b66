"""Runs each page's examples in order, in a copy of the demo site or, for a walkthrough, an empty folder.

`console` blocks are run, and `python` blocks too. A `toml` block must parse. A block that follows the words
"as `PATH`:" is saved there.
"""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from gasledger.station.checks import CheckName
from tests.sites import gasledger
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGHS = ("first-station.md", "texas-orifice.md", "german-corrector.md")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo_site(tmp_path_factory):
    root = tmp_path_factory.mktemp("docs") / "demo-site"
    assert gasledger("demo", root).status == 0
    return root


def run_console(text, monkeypatch):
    for line in re.findall(r"^\$ (.*)", re.sub(r"\\\n", " ", text), re.MULTILINE):
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            continue
        assert program == "gasledger", f"use an sh block for: {line}"
        result = gasledger(*arguments)
        assert result.status == 0, f"{line}\n{result.err}"


def needs_the_demo(page):
    """Whether it runs anything, other than in a site of its own making."""
    text = page.read_text(encoding="utf-8")
    return page.name not in WALKTHROUGHS and any(block[1] in ("console", "python") for block in BLOCK.finditer(text))


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * needs_the_demo(page), id=page.name) for page in PAGES]
)
def test_the_examples_run(page, request, tmp_path, monkeypatch):
    if needs_the_demo(page):
        tmp_path = shutil.copytree(request.getfixturevalue("demo_site"), tmp_path / "demo-site")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    text, names = page.read_text(encoding="utf-8"), {}
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if saved := re.search(r"\bas `([\w./-]+)`:\n\n\Z", text[: block.start()]):
            Path(saved[1]).write_text(body, encoding="utf-8")
        if language == "console":
            run_console(body, monkeypatch)
        elif language == "python":
            exec(body, names)
        elif language == "toml":
            tomllib.loads(body)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings], anchor


def test_the_page_on_the_station_file_names_every_key_and_check():
    schema = json.loads((ROOT / "schemas/station.schema.json").read_text(encoding="utf-8"))
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    page = (ROOT / "docs/station-file.md").read_text(encoding="utf-8")
    code = " ".join([*(block[2] for block in BLOCK.finditer(page)), *re.findall(r"`([^`]+)`", BLOCK.sub("", page))])
    assert {*keys, *get_args(CheckName)} - set(re.findall(r"\w+", code)) == set()
