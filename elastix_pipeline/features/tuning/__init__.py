"""Searching over a spec's settings."""
