"""The design core: values in, values out. Internal; the public API is `calib`."""
