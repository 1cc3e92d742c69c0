"""Checks of a model whose response is not normal."""
