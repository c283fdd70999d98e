"""Text: reading it however it was saved, keeping it harmless where it is shown, and counts in words."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey. Tabs and newlines stay."""
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def spreadsheet_text(text: str) -> str:
    """A text cell that no spreadsheet takes for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, by a mark or by its zero bytes."""
    start = content[:200]
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) // 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return marked


def decode_text(content: bytes) -> tuple[str, bool]:
    """A file's text with plain line ends, and whether its encoding was certain.

    Text that is neither marked nor UTF-8 is read as Windows-1252, which keeps the ASCII of any legacy code page.
    """
    encoding = wide_encoding(content) or "utf-8"
    try:
        return tidy_text(content.decode(encoding)), True
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return tidy_text(content.decode(encoding, errors="replace")), False
        return tidy_text(content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")), False


def tidy_text(text: str) -> str:
    """Without marks and the fence that comes with text copied from a chat. Every line keeps its number."""
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.lstrip().startswith("```"):
        text = re.sub(r"^[ \t]*```\w*[ \t]*$", "", text, flags=re.MULTILINE)
    return text
