"""Golden suites: programs whose comments say what to compile, and the expected output."""
