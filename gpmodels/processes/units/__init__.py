"""Private: how a unit's rows combine, and what they tell of the unit."""
