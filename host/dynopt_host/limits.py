"""The host's own limits. Those of a session are in `dynopt.limits`."""

PART_BYTES = 1_500_000
"""The room for one list in a response. Two of them, with the rest, fit a client's 4 MiB."""
MAX_BATCH_BYTES = 64 * 2**20
"""The history that one call may add: its results or observations, times the size of a point."""
MAX_BATCHES_BYTES = 4 * MAX_BATCH_BYTES
"""The same for all the calls in progress."""
MAX_IMPORT_BYTES = 2**30
MAX_PAGE = 10_000
DEFAULT_PAGE = 1_000
MAX_WAIT = 86_400.0
"""Seconds that one ask may wait."""
MAX_CALLS_PER_SESSION = 256
"""Calls that may queue for one session, so that a heavy one cannot take every thread."""
MAX_QUEUE_SECONDS = 20.0
"""How long one of them waits, before its client must try again."""
MAX_SHORT_CALLS = 2_048
"""Calls in progress, apart from streams and waiting asks."""
DEFAULT_MAX_STREAMS = 1_000
DEFAULT_MAX_LOADED = 200
"""A small session takes up to 2 MB once its window of recent tells is full."""
DEFAULT_MAX_MEGABYTES = 1_000
DEFAULT_IDLE_SECONDS = 600.0
