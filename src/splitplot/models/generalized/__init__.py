"""Counts and proportions: generalized linear mixed models, by Laplace's approximation."""
