"""Comparing what a filter should do with what it does: intervals, causes and the verdict."""
