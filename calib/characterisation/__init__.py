"""A whole characterisation in one step."""
