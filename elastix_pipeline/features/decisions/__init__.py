"""What people have decided about a run's results: review.csv, and what follows from it."""

from .ledger import Change, Ledger
from .tables import outdated, refresh_tables, write_run
