"""Image files as the samples that the sensor recorded."""
