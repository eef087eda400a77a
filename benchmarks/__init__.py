"""The measurements behind the manual's figures."""

import os

from dynopt.session.supervisor import STRICT

# A session gets over its optimizer's errors, but a run that had one is no result.
os.environ[STRICT] = "1"
