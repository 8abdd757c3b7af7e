"""One filter in front of all the channels of a camera."""
