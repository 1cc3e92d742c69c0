"""Strata, mixed models, the choice between them, and checks of the formula."""
