"""Private: the processes as they are fitted by maximum likelihood."""
