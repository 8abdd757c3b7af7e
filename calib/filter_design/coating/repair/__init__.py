"""Finding what went wrong in a coating run, and what to do about it."""
