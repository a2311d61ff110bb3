"""Private: the law of the next gap for each family, and all that follows from it."""
