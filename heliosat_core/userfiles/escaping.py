"""Users' text stays text, in spreadsheets and on terminals."""

import re
import unicodedata

# Apostrophes already there are part of the match, so that escaping can always be undone.
_FORMULA = re.compile(r"['\s]*[=+\-@\t\r]")
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f]")


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Quoting is the writer's job."""
    return f"'{text}" if _FORMULA.match(text) else text


def original_text(cell: str) -> str:
    """Undo `csv_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def clean_name(text: str) -> str:
    """A name on one line, without control characters, and with accents stored in one way."""
    return " ".join(unicodedata.normalize("NFC", _CONTROLS.sub("", text)).split())
