"""Private: what any fit says of gaps to come."""
