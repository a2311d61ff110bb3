"""Private: the law of the next gap in each kind of process."""
