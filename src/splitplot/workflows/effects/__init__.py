"""`effects`: one randomization-based analysis, with its tables, notes and report."""
