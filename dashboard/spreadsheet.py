"""Keeping users' text as text in a CSV file."""

import re

# A spreadsheet set up for another country splits cells at semicolons, so a formula can start there too.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')


def as_text(cell: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula.

    Examples
    --------
    >>> print(as_text("=1+1;@home;plain"))
    '=1+1;'@home;plain
    """
    return _FORMULA.sub(r"\1'", cell)
