"""Private: what a family states, and the law of a gap that follows from it."""
