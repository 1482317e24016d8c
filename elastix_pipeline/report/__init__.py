"""Pages and tables about finished runs, drawn from their folders."""

from .page import write_pair_page, write_report

__all__ = ["write_pair_page", "write_report"]
