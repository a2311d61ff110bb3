"""Private: the processes as they are fitted by least squares."""
