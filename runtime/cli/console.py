"""Evens out how shells, consoles and pipes differ from one system to the next."""

import codecs
import errno
import glob
import os
import re
import sys
import unicodedata

# The errors of a write to a closed pipe or terminal.
READER_HAS_GONE = (errno.EPIPE, errno.EIO, *([errno.EINVAL] if os.name == "nt" else []))

_SPELLINGS = {
    "−": "-", "–": "-", "·": "*", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "√": "sqrt", "∞": "inf",
    "²": "^2", "°": "deg", "µ": "u", "μ": "u", "Ω": "ohm", "…": "...", "’": "'", "█": "#",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}  # fmt: skip


def spell_out_missing_characters() -> None:
    """Where the output's encoding lacks a character, as a Windows pipe's does, ψ becomes psi and not `?`."""
    codecs.register_error("deltaflux.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="deltaflux.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    line_so_far = error.object[: error.start].rpartition("\n")[2]
    is_quoted = line_so_far.count('"') % 2  # as is a column's name in a section to paste, which must stay that name
    return "".join(map(_escape if is_quoted else _spelling, error.object[error.start : error.end])), error.end


def _spelling(character: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return _SPELLINGS.get(character) or (greek[2].lower() if greek[1] == "SMALL" else greek[2].title())
    return _SPELLINGS.get(character) or _escape(character)


def _escape(character: str) -> str:
    """As TOML writes it."""
    return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"


def expand_wildcards(words: list[str]) -> list[str]:
    """Windows' shells leave `*.csv` to the program. No file's name there can hold a * or a ?."""
    if os.name != "nt":
        return words
    return [name for word in words for name in _files_matching(word) or [word]]


def _files_matching(word: str) -> list[str]:
    return sorted(glob.glob(word.replace("[", "[[]"))) if "*" in word or "?" in word else []
