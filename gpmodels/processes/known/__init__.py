"""Private: a process whose parameters are known: its gaps, counts and means."""
