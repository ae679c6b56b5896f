"""Numbers and tables as plain text."""

from collections.abc import Sequence

from jostle.graph.text import printable


def number(value: float) -> str:
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value + 0.0:.3g}"


def text_table(heads: Sequence[str], rows: Sequence[Sequence[str]], words: int) -> str:
    """The first `words` columns are set to the left, and the others to the right."""
    from rich.cells import cell_len

    lines = [list(map(printable, row)) for row in ([heads] if heads else []) + list(rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def cell(column: int, text: str) -> str:
        space = " " * (widths[column] - cell_len(text))
        return text + space if column < words else space + text

    return "\n".join("  ".join(cell(*own) for own in enumerate(line)).rstrip() for line in lines)
