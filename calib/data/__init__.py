"""Built-in spectra."""
