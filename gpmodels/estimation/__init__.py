"""Private: likelihoods, the search for their maximum, and its uncertainty."""
