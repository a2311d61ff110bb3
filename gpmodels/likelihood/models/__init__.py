"""Private: the likelihood models, with a file for each."""
