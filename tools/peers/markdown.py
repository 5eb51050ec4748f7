"""Numbers and tables as Markdown."""

import math
import re
from typing import Sequence


def number(value: float, digits: int = 3) -> str:
    """Rounds to significant digits, without an exponent."""
    if not math.isfinite(value) or value <= 0:
        return "–"
    value = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(value))
    return f"{value:,.{max(decimals, 0)}f}"


def megabytes(size: float) -> str:
    return number(size / 1e6, 3 if size >= 1e7 else 2)


def text(raw: str) -> str:
    """Keeps a file's name from being read as markup."""
    return re.sub(r"([\\`*_<>\[\]|&~])", r"\\\1", " ".join(raw.split()))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is text, and the others are numbers."""
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
