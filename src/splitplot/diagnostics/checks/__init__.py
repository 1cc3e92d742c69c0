"""Checks of the assumptions of a model for a normal response. None of them changes the fit."""
