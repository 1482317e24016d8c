"""The review page: a local server over a stored run, and the modules in `static/` that the browser runs."""

from .cohort import Cohort
from .serving import serve
