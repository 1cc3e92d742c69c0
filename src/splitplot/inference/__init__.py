"""Estimates, and the means, comparisons and tests that follow from them."""
