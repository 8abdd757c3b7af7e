"""Monochromators."""
