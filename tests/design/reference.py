from tests.oracles import DATA, read_rows


def reference_rows(quantity):
    """The rows of data/design.csv for one quantity, as numbers. They are for the paper's antenna and "br-as"."""
    rows = [row for row in read_rows(DATA / "design.csv") if row["quantity"] == quantity]
    assert rows
    return [{name: float(text) for name, text in row.items() if text and name != "quantity"} for row in rows]
