"""Users' text in CSV."""


def csv_text(cell: str) -> str:
    """Keep a file's name from being an escape code to a terminal, or a formula to a spreadsheet."""
    if not cell.isprintable():
        cell = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
