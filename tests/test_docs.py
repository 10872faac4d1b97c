"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import glob
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

import deltaflux
from deltaflux import hil, lti
from deltaflux.cli import _COMMANDS
from support import DATA
from systems import CC, needs_cc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


def blocks(language):
    """`console` blocks need hardware, a display or a second terminal, and are not run."""
    found = ((page, re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)) for page in PAGES)
    return [pytest.param(text, id=f"{page.stem}-{k}") for page, texts in found for k, text in enumerate(texts)]


@pytest.mark.parametrize("text", blocks("toml"))
def test_config_examples_load(text, tmp_path):
    (tmp_path / "example.toml").write_text(text, "utf-8")
    config = deltaflux.load_config(tmp_path / "example.toml")
    assert len(deltaflux.Observer(config).run([0.0], 0, 0, 0, 0)) == 1
    assert not config.checks or hil.run_scenario(config).passed


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "def test_" not in text:
        exec(text, {})
        return
    Path("test_flux.py").write_text(text, "utf-8")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    answer = subprocess.run([sys.executable, "-m", "pytest"], env=environment, capture_output=True, text=True)
    assert "2 passed" in answer.stdout


def run_as_a_shell_would(line):
    """Windows' own shell expands no wildcards."""
    for command in filter(None, line.split("&&")):
        program, *words = command.split()
        if program == "cc" and not shutil.which(program := CC):
            pytest.skip(needs_cc.kwargs["reason"])
        words = [each for word in words for each in (sorted(glob.glob(word)) if "*" in word else [word])]
        subprocess.run([program, *words], check=True, capture_output=True)


@pytest.mark.parametrize("text", blocks("sh"))
def test_shell_examples_run(text, cli):
    shutil.copytree(DATA, "tests/data")
    for line in (line.partition("#")[0].strip() for line in text.splitlines()):
        if line.startswith("deltaflux "):
            cli(*line.split()[1:])
        else:
            run_as_a_shell_would(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_all_that_is_public_is_in_the_manual():
    assert deltaflux.Config
    sections = {cls for cls in descendants(BaseModel) if cls.__module__.startswith("deltaflux.config")}
    keys = {key for cls in sections for key in cls.model_fields}
    names = {*deltaflux.__all__, *lti.__all__, *hil.__all__, *_COMMANDS, *keys}
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", MANUAL, re.S))
    assert len(keys) > 90
    assert [name for name in sorted(names) if not re.search(rf"\b{name}\b", code)] == []


def descendants(cls):
    return [each for child in cls.__subclasses__() for each in (child, *descendants(child))]
