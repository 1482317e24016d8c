"""Surfaces and annotations. Each is rewritten in its own format, so that only its coordinates change."""
