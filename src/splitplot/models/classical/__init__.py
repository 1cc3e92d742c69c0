"""Remmenga and Johnson's estimators and statistics, for plain variance components."""
