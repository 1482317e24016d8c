"""YAML to validated, immutable specs."""

from .load import load_spec, spec_name, spec_text
from .model import Spec
from .pairs import for_pair
