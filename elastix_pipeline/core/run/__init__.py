"""A dataset's pairs through the workers, their scores, and the run's files."""

from .evaluation import evaluate, summed_up
from .outputs import Made, Maker, Output, RegisteredPair, with_outputs
from .pending import register_all
from .seams import Features, Job, Layout, OutputKind
from .session import Session
