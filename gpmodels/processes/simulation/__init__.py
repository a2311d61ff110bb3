"""Private: the one simulator."""
