"""Private: one validated event history, and the ways to arrive at it."""
