"""The manual's links lead somewhere, and its commands are ones that the program takes."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from streamer.cli.app import _build_app

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", PAGES[page])


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_commands_have_their_flags(page):
    for line in re.findall(r"(?m)^ *(?:\w+=\S+ )*(?:tools/)?streamer ([a-z][^|&\n]*)", PAGES[page]):
        name, *words = shlex.split(line.rstrip("\\"), comments=True)
        command = typer.main.get_command(_build_app(name)).commands[name]
        known = {flag for param in command.params for flag in param.opts + param.secondary_opts}
        flags = {word.split("=")[0] for word in words if re.match("--?[a-z]", word)}
        assert flags <= known | {"--verbose", "--help"}, line


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[ROOT / "README.md"]))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}
