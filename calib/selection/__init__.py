"""Choosing filters from catalogues."""
