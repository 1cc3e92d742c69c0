"""The planner: from what an experimenter knows to a declaration, and from a field book back again."""
