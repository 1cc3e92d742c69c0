"""The checks, notes and cures for a response that is not normal."""
