"""From frames to finished images and reflectance cubes."""
