"""Pictures of results. They compute nothing."""
