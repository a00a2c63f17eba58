"""Voice settlement with partner operators."""
