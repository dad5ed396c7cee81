"""Bytes to a grid of cells: text, workbooks, Parquet, archives. May import `vendors`."""
