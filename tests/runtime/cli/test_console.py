import io
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from deltaflux.cli import console


def printed(text, encoding, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
    console.spell_out_missing_characters()
    print(text, end="", flush=True)
    return sys.stdout.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("ascii", "psi -3 mohm 5 us N*m Delta"),
        ("cp1252", "psi -3 mohm 5 µs N·m Delta"),
        ("utf-8", "ψ −3 mΩ 5 µs N·m Δ"),
    ],
)
def test_what_the_encoding_lacks_is_spelt_out(monkeypatch, encoding, expected):
    assert printed("ψ −3 mΩ 5 µs N·m Δ", encoding, monkeypatch) == expected


def test_a_section_to_paste_keeps_its_names(monkeypatch):
    section = 'a = "ω_m"\nb = { column = "电流 𝑖", unit = "µA" }'
    assert tomllib.loads(printed(section, "ascii", monkeypatch)) == tomllib.loads(section)


def test_on_windows_wildcards_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "os", SimpleNamespace(name="nt"))
    for name in ("run[1] b.csv", "run[1] a.csv", "run1 c.csv"):
        Path(name).touch()
    words = console.expand_wildcards(["replay", "run[1]*.csv", "*.mat", "spy://COM3?file=x"])
    assert words == ["replay", "run[1] a.csv", "run[1] b.csv", "*.mat", "spy://COM3?file=x"]
