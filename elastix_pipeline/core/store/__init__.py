"""A run's folder, and the store in it. Nothing here knows how a result is computed."""

from .entries import Store, digest
from .exports import exported, last_transform_in
from .folder import RunFolder
from .keys import StageKeys, make_key, result_keys
from .lock import claimed, locked
from .records import fingerprint, load_pair_result, overlap_rows, save_pair, stored_transform, summary_json
