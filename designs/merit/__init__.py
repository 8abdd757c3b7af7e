"""Figures of merit: how well a set of channels measures colour."""
