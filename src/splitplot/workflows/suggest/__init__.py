"""`suggest`: the roles of a table's columns, and the layouts that it allows."""
