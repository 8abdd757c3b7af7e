"""Validation: a design, the filters as made, and fresh captures, side by side."""
