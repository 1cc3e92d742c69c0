"""Tail areas and quantiles, for one test and for the largest of a family."""
