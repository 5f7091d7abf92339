"""Hash a user's model by its code and the values that it reads. Comments do not count."""

from sweep.fingerprint.reach import Fingerprint, fingerprint, source_hash
from sweep.fingerprint.source import file_hash

__all__ = ["Fingerprint", "file_hash", "fingerprint", "source_hash"]
