"""Running a dataset's pairs: what is left to do, the workers, the store and the run's files."""

from .evaluation import evaluate, summed_up
from .outputs import Made, Maker, Output, RegisteredPair, with_outputs
from .pending import register_all
from .session import Session
