"""Spectroradiometers and spectrometers."""
