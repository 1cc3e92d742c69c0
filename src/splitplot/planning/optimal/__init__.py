"""Optimal designs: the model, the region, the search for a declaration, and what it found."""
