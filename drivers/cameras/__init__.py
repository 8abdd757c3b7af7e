"""Cameras: tethered, or reached through their files."""
