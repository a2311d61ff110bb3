"""The drawing behind the `plot` methods."""
