"""The public functions, and the façades that show what a workflow found."""
