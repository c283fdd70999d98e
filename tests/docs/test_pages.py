"""The docs and the help say what the code does."""

import re

import pytest

from tests.docs.reference import PAGES, commands
from tests.support import PROJECT

TEXTS = {path: path.read_text("utf-8") for path in (PROJECT / "README.md", *(PROJECT / "docs").glob("*.md"))}


@pytest.mark.parametrize("name", PAGES)
def test_the_references_are_current(name):
    assert TEXTS[PROJECT / "docs" / name] == PAGES[name](), "run `make docs`"


def test_every_help_fits_and_is_whole(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for words, command in commands():
        done = cli(*words, "-h")
        assert done.status == 0 and max(map(len, done.out.splitlines())) <= 80
        assert not re.search(r"<(bool|int|float|list)|[a-z,]\.\.\.$", done.out, re.M), done.out
        assert all(each.help or each.hidden for each in command.params), words


def test_every_link_leads_somewhere():
    for path, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            file = (path.parent / target).resolve() if target else path
            assert file.exists(), f"{path.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", TEXTS[file], re.M)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{path.name}: {target}#{anchor}"


def test_every_command_in_the_docs_has_the_flags_that_it_is_given():
    known = {
        words: {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        for words, command in commands()
    }
    for path, text in TEXTS.items():
        for line in re.findall(r"(?:^|`|\$ )mrc ([a-z][^`#\n]*)", text, re.M):
            words = tuple(line.split())
            flags = known[words[:2] if words[:2] in known else words[:1]]
            assert set(re.findall(r"(?<![\w-])--[a-z-]+", line)) <= flags, f"{path.name}: {line}"
