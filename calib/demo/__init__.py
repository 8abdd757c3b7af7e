"""A whole lab session on the simulated bench."""
