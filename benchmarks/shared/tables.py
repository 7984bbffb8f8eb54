"""Printing Markdown tables, a row at a time."""


def print_header(*cells: object) -> None:
    """Print a table's headings, and the rule under them."""
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_row(*cells: object, decimals: int = 2) -> None:
    """Print a row. Floats are rounded to `decimals` places."""
    texts = (f"{cell:.{decimals}f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
