"""Allocations that are searched for, or constructed."""
