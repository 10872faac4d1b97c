"""TOML as editors save it, and as it is pasted from a web page, a mail or a word processor."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import check_readable

_MOST_BYTES = 1 << 20
_DEEPEST = 32  # levels of arrays, tables or dotted keys
_UNDECODED = "\ufffd"
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
    r"""|[“„][^“”"\n]*[”“"]|[‘‚][^‘’'\n]*[’‘'])""",
    re.S,
)
_STRAIGHT_QUOTES = {"“": '"', "„": '"', "‘": "'", "‚": "'"}
_FENCE = re.compile(r"^[ \t]*(?:```|~~~)+ ?\w*[ \t]*$", re.M)


def read_toml(path: Path) -> dict[str, Any]:
    """Raises InputError, naming the line, if the file is no TOML or its meaning depends on a code page."""
    check_readable(path)
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES)
    if len(raw) == _MOST_BYTES:
        raise InputError(f"{path}: over 1 MiB, so it is no config. Check the file's name.")
    text = re.sub(r"\r+\n?", "\n", raw.decode(_encoding_of(raw), "replace")).rstrip("\x1a\0")
    try:
        return parse_toml(text, str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_remedy(str(error))}") from None


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Raises TOMLDecodeError for a wrong syntax, and InputError, naming `place`, for other faults."""
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = map(_plain_syntax, pieces[::2])
    pieces[1::2] = map(_plain_string, pieces[1::2])
    text = "".join(pieces)
    if _UNDECODED in text:
        line = text.count("\n", 0, text.index(_UNDECODED)) + 1
        raise InputError(f"{place}, line {line}: this is not UTF-8 text. Save the config as UTF-8.")
    _check_depth("".join(pieces[::2]), place)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{place}: a number has thousands of digits. Correct that value.") from None


def _encoding_of(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def _plain_syntax(text: str) -> str:
    """What lies between strings, without Markdown's fences and with ASCII for the blanks and dashes of typesetting."""
    return _FENCE.sub("", re.sub(r"[^\0-\x7f]", lambda found: _ascii_for(found[0]), text))


def _ascii_for(character: str) -> str:
    if character in "−–‑":
        return "-"
    return {"Zs": " ", "Cf": ""}.get(unicodedata.category(character), character)  # Cf: invisible, as a BOM is


def _plain_string(text: str) -> str:
    """A comment is dropped, so its encoding does not matter. A string keeps its contents, in straight quotes."""
    if text[0] == "#":
        return ""
    quote = _STRAIGHT_QUOTES.get(text[0])
    return f"{quote}{text[1:-1]}{quote}" if quote else text


def _check_depth(syntax: str, place: str) -> None:
    """The parser recurses, and would overflow its stack."""
    depth = deepest = 0
    for bracket in re.findall(r"[][{}]", syntax):
        depth += 1 if bracket in "[{" else -1
        deepest = max(deepest, depth)
    if max(deepest, *(key.count(".") for key in re.split(r"[\n=,]", syntax))) > _DEEPEST:
        raise InputError(f"{place}: its arrays or tables are nested over {_DEEPEST} deep. Check the brackets.")


def _remedy(complaint: str) -> str:
    if "Unescaped" in complaint or "hex value" in complaint:
        return r"Write a Windows path in single quotes, as in 'C:\drives\pump.toml'."
    if "overwrite" in complaint or "twice" in complaint:
        return "A key or a section is there twice. Keep one."
    return "Words go in quotes; numbers take a decimal point and no unit."
