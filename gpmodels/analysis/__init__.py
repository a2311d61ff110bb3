"""From data to a verdict: the whole workflow, its report and its command line."""
