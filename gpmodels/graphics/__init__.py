"""Private: pictures of plain tables. Matplotlib is imported only when one is drawn."""
