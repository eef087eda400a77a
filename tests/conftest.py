import os
import signal

from hypothesis import HealthCheck, settings

from dynopt.session.supervisor import STRICT
from tests.postgres import cluster  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A session gets over its optimizer's errors, which must not hide them from a test or its processes.
os.environ[STRICT] = "1"

# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
