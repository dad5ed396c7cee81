"""A grid of cells to dated, named columns of numbers. May import `formats` and `vendors`."""
