"""Plain tables for the terminal."""

from collections.abc import Sequence

from gpu_tonemap.errors import printable


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Names to the left, figures to the right."""
    columns = [[printable(cell) for cell in column] for column in zip(*rows, strict=True)]
    widths = [max(map(len, column)) for column in columns]
    padded = [
        [(cell.rjust if number else cell.ljust)(widths[number]) for cell in column]
        for number, column in enumerate(columns)
    ]
    return "\n".join((indent + "  ".join(row)).rstrip() for row in zip(*padded, strict=True))
