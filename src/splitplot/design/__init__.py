"""Formulas, units, strata and model matrices: all that is known before any response."""
