"""What a config asks for, which part of that is left, and in which jobs."""
