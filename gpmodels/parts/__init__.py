"""Private: baselines, trends, copulas and age rules, with derivatives."""
