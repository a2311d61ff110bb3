"""Private: the model and results classes on which all subjects build."""
