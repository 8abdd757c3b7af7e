"""Sensor noise: how it is measured, and what it costs a design."""
