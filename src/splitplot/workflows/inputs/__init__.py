"""From what the user gave to the rows, factors and response of one analysis."""
