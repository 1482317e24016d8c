"""A template from a cohort: the rounds, and the averaging within each."""

from .job import Template

__all__ = ["Template"]
