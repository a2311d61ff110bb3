"""Private: whether a unit is still there."""
