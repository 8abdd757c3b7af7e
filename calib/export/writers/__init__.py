"""The formats of profiles. Each module writes its own, and reads it back to say what it does to colours."""
