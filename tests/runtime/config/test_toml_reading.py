"""A config that was pasted or saved carelessly is read as meant, or the cause is named."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError, load_config
from deltaflux.config.loading import parse_overrides
from deltaflux.config.toml_reading import parse_toml
from deltaflux.config.toml_text import to_document

TEXT = """base = "small"  # it's the "small" one
[conditioning]
speed_scale = -1.5
[log]
sheet = 'a\u00a0# “b”'
"""


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace(" = ", "\u00a0=\u202f").replace("\n[", "\n\u200b[").encode(),
        f"```toml\n{TEXT}```\n".encode(),
        TEXT.replace('= "small"', "= “small”").replace("-1", "−1").encode(),
        b"# Pr\xfcfstand, 25 \xb0C\n" + TEXT.encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
    ],
    ids=["blanks", "fence", "typeset", "cp1252 comment", "old mac", "utf-16 unmarked", "utf-32"],
)
def test_the_syntax_is_mended_and_strings_are_not(tmp_path, data):
    (tmp_path / "c.toml").write_bytes(data)
    expected = load_config("small", {"conditioning.speed_scale": -1.5, "log.sheet": "a\u00a0# “b”"})
    assert load_config(tmp_path / "c.toml") == expected


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'# \xfc\n[log]\nsheet = "Pr\xfcfung"', "line 3: this is not UTF-8"),
        (b"a = " + b"[" * 100_000 + b"]" * 100_000, "nested over 32 deep"),
        (b"a = " + b"{a = " * 1000, "nested over 32 deep"),
        (b"[machine" + b".a" * 5000 + b"]", "nested over 32 deep"),
        (b"a = " + b"1" * 5000, "thousands of digits"),
        (rb'base = "C:\drives\pump.toml"', "single quotes"),
        (b"[log]\n[log]", "there twice"),
    ],
    ids=range(7),
)
def test_the_cause_is_named(tmp_path, data, words):
    (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_config(tmp_path / "c.toml")


def test_an_override_has_the_same_limit():
    with pytest.raises(InputError, match="nested over 32 deep"):
        parse_overrides(["a.b=" + "[" * 5000])


@given(st.text("\"'\\#\n[`“”\u00a0−a", max_size=12))
def test_valid_toml_keeps_its_meaning(text):
    for document in (to_document({"s": {text: text}}), f'a = """{text}"""', f"a = '''{text}'''", f"a = 1 #{text}"):
        try:
            expected = tomllib.loads(document)
        except tomllib.TOMLDecodeError:
            continue
        assert parse_toml(document, "here") == expected
