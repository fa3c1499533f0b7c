"""The levels of the compiler. Each is an immutable value, and `str` prints it."""
