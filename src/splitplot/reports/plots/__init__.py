"""Each kind of plot. matplotlib is imported only when one is drawn."""
