"""Several responses, or a separate analysis for each level of a column."""
