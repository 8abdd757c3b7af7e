"""Sets of filters for a scanner, one per channel."""
