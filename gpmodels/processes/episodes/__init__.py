"""Private: what acted on a gap while it ran."""
