"""What a table shows of its own layout, before there is a formula: its columns, their roles, and larger plots."""
