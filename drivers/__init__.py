"""Devices, raw decoding and the simulated bench. No driver has run on real hardware."""
