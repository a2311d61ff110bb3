"""Private: what was seen of a gap."""
