"""Pages and tables about finished runs, drawn from their folders."""

from .comparison import comparison
from .page import write_pair_page, write_report

__all__ = ["comparison", "write_pair_page", "write_report"]
