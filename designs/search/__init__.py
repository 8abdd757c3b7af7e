"""Exact search for the best subset of a filter catalogue."""
