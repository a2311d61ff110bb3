"""Private: formulas, and the data of a model as they name them."""
