"""Private: the statsmodels classes, with their formulas, results and summaries."""
