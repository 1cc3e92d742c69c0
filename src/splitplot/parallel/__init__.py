"""Shares work out among processes, or a cluster's workers."""
