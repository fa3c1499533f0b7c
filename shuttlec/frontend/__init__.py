"""From source text to the logical level."""
