"""Private: what is concluded from any fit: tests, intervals, bootstraps and rankings."""
