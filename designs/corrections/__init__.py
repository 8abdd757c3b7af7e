"""Corrections: maps from device responses to XYZ."""
