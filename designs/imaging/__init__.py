"""From images through several filters to one: demosaicing, registration, and reflectance at each pixel."""
