"""Curves from measurements, with their uncertainty."""
