"""Declarations of experiments, their randomization, the field book, and power."""
