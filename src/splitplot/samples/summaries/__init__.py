"""Rows that are no observations: the labels that announce them, and the arithmetic that proves it."""
