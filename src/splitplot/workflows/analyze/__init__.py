"""`analyze`: one fitted model, with its tables, checks, notes and report."""
