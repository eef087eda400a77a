"""The limits of a session. They bound its memory, and lie well above real use."""

MAX_PARAMETERS = 1_000
MAX_CONSTRAINTS = 16
MAX_CONDITIONS = 8
MAX_OUTPUTS = 100
"""In one result, the constrained ones included."""
MAX_NAME_LENGTH = 200
"""Characters in the name of a parameter, an output, a condition, a worker or a request."""
MAX_REASON_LENGTH = 10_000
MAX_BATCH = 10_000
"""Candidates, results or observations in one call."""
MAX_PENDING = 10_000
"""Candidates out at once. At this number an ask waits for results."""
MAX_VALUE = 1e150
"""A value this large, of either sign, is a failure: it is some program's mark for "no value", and
its square would overflow."""
MAX_LEASES = 3
"""A point that is lost this often is given up."""
MAX_DUMP_BYTES = 512 * 2**20
"""The size of a dump when unpacked."""
WINDOW = 1_000
"""How many events, measurements, told and lapsed candidates and request ids a session remembers."""
MAX_EARLIER_DEFINITIONS = 100
"""How many a session can still be joined with: its first, and the latest."""
