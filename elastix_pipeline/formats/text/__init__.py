"""Text of any encoding, and the YAML, JSON and tables in it."""
