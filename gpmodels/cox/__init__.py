"""Private: Cox models, which leave the baseline hazard free."""
