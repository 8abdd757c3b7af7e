"""A simulated optical bench, and the devices that stand on it."""
