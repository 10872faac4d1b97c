"""The manual's commands run in order, page by page, and print what the page shows."""

import doctest
import glob
import re
import shutil
import subprocess
import time
import tomllib
from pathlib import Path

import pytest

import deltaflux
from deltaflux.cli import _Parser
from deltaflux.config.toml_text import to_document
from manual import PAGES, ROOT, agrees, blocks, commands
from support import DATA, DELTAFLUX
from systems import CC, needs_cc

TUTORIAL, BENCH, EXAMPLES = ROOT / "docs/tutorial.md", ROOT / "docs/bench.md", ROOT / "examples/README.md"
OTHER_PAGES = [page for page in PAGES if page not in (TUTORIAL, BENCH) and commands(page)]
SET_UP = ("make", "pip", "py", "source")  # these install or build
RUN_ELSEWHERE = ("python", "pytest")  # by test_docs.py and test_examples.py


def needs_hardware(words):
    return any(re.search(r"/dev/|^COM\d", word) for word in words)


@pytest.fixture
def run(cli):
    """Runs a command in a folder that is laid out as a clone is."""
    for folder in ("tests/data", "configs", "examples"):
        shutil.copytree(ROOT / folder, folder)

    def call(words, shown):
        program, *words = [each for word in words for each in (sorted(glob.glob(word)) if "*" in word else [word])]
        if program == "deltaflux":
            answer = cli(*words)
            assert not shown or agrees(shown, answer.err + answer.out), f"{shown}\nis now\n{answer.err}{answer.out}"
            return
        if program == "cc" and not shutil.which(program := CC):
            pytest.skip(needs_cc.kwargs["reason"])
        subprocess.run([program, *words], check=True, capture_output=True)

    return call


def test_the_tutorial(run):
    (nameplate,) = blocks(TUTORIAL, "toml")
    assert nameplate in Path("configs/nameplate.toml").read_text("utf-8")
    for command in commands(TUTORIAL):
        run(*command)
    (session,) = blocks(TUTORIAL, "pycon")
    checker = doctest.OutputChecker()
    checker.check_output = lambda shown, printed, flags: agrees(shown, printed)
    outcome = doctest.DocTestRunner(checker).run(doctest.DocTestParser().get_doctest(session, {}, "tutorial", None, 0))
    assert outcome.attempted and not outcome.failed


def test_the_bench_guides_rehearsal(run):
    list_ports, drive, inspect, *rest = commands(BENCH)
    run(*list_ports)
    *drive_words, shown_port = drive.words[1:]
    with subprocess.Popen([*DELTAFLUX, *drive_words, "socket://127.0.0.1:0"], stdout=subprocess.PIPE) as terminal:
        try:
            port = terminal.stdout.readline().decode().strip()  # a free one, since the page's may be taken here
            run([word.replace(shown_port, port) for word in inspect.words], inspect.shown)
            answer_the_questions(Path("bench.toml"))
            for words, shown in rest:
                run([word.replace(shown_port, port) for word in words], shown)
        finally:
            terminal.kill()


def answer_the_questions(config):
    """Does what the page asks of its reader."""
    table = tomllib.loads(config.read_text("utf-8").replace("scale = 1.0", "scale = 0.001"))
    del table["to_confirm"]
    table["observer"] = {"period": 0.0005}
    config.write_text(to_document(table), "utf-8")


@pytest.mark.parametrize("page", OTHER_PAGES, ids=lambda page: page.stem)
def test_the_other_pages(page, run, request):
    in_tutorial = [each.words for each in commands(TUTORIAL)]
    for words, shown in commands(page):
        if words[0] in SET_UP + RUN_ELSEWHERE or needs_hardware(words) or (words in in_tutorial and not shown):
            continue
        if words[1:2] == ["scope"]:
            request.getfixturevalue("reader_at_the_scope")
        if "motor.toml" in words and not Path("motor.toml").exists():
            shutil.copy("configs/nameplate.toml", "motor.toml")
        run(words, shown)


@pytest.fixture
def reader_at_the_scope(monkeypatch, tmp_path):
    """Supplies the reader's own files, and closes each window once it has drawn a flux."""
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("DELTAFLUX_SCOPE_LAYOUT", str(tmp_path / "scope.json"))
    widgets = pytest.importorskip("PySide6.QtWidgets", reason="Qt needs libegl1 and libgl1", exc_type=ImportError)
    from PySide6.QtCore import QTimer

    shutil.copy(DATA / "format-2.arrows", "run.arrows")
    Path("log.csv").write_text("t,i_a,i_b,speed_rpm\n" + "".join(f"{k}e-4,4,-2,0\n" for k in range(1000)), "utf-8")
    application = widgets.QApplication.instance() or widgets.QApplication([])
    application.closeAllWindows()  # of other tests: the command ends only with the last window
    deadline, had_drawn = time.monotonic() + 120, []

    def look():
        for window in application.topLevelWidgets():
            if window.isVisible() and hasattr(window, "traces"):
                has_drawn = window.traces.curves["psi_magnitude"].getData()[0] is not None
                if has_drawn or time.monotonic() > deadline:
                    had_drawn.append(has_drawn)
                    window.close()

    timer = QTimer(interval=200)
    timer.timeout.connect(look)
    timer.start()
    yield
    timer.stop()
    assert had_drawn and all(had_drawn)


@pytest.mark.parametrize("page", [*PAGES, EXAMPLES], ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_commands_for_hardware_or_for_installing_are_well_formed(page):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    for (program, *words), _ in commands(page):
        if program == "deltaflux":
            config = getattr(_Parser(words[0]).parse_args(words[1:]), "config", None)
            if config and "/" in config:
                deltaflux.load_config(ROOT / config)
        elif program == "make":
            folder, target = words[1:3] if words[0] == "-C" else (".", words[0])
            assert re.search(rf"^{target}:", (ROOT / folder / "Makefile").read_text("utf-8"), re.M)
        elif program in RUN_ELSEWHERE:
            assert all((ROOT / word).exists() for word in words if not word.startswith("--deltaflux-port="))
        for names in re.findall(r"\.\[(.*?)]", " ".join(words)):
            assert set(names.split(",")) <= set(extras)


@pytest.mark.parametrize(
    ("printed", "is_as_shown"),
    [
        ("note\nflux  0.921 Wb, error 9.1e-07\nok", True),
        ("note flux 0.95 Wb, error 7.0e-07 ok", False),
        ("note flux 0.92 Wb, error 7.0e-05 ok", False),
        ("note flux 0.92 Vs, error 7.0e-07 ok", False),
        ("note flux 0.92 Wb, error 7.0e-07 ok, but", False),
        ("warning: note flux 0.92 Wb, error 7.0e-07 ok", False),
    ],
)
def test_stale_output_is_noticed(printed, is_as_shown):
    assert agrees("note\n...\nflux 0.92 Wb, error 7.0e-07\nok\n", printed) == is_as_shown
