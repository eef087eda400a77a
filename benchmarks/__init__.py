"""The measurements behind the manual's figures."""

import os

# A session gets over its optimizer's errors, but a run that had one is no result.
os.environ["DYNOPT_STRICT"] = "1"
