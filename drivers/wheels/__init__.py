"""Motorised filter wheels."""
