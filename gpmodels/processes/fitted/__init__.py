"""Private: a law beside its data, which can be drawn again as they were observed."""
