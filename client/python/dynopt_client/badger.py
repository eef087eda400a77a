"""`python -m dynopt_client.badger` is the `badger` command, with dynopt among its algorithms.

Badger lists what Xopt knows, and neither loads generators as plugins. Where Badger's worker is
spawned and not forked, it imports this module again, and so knows dynopt too.
"""

import runpy

import dynopt_client.xopt  # noqa: F401

if __name__ == "__main__":
    runpy.run_module("badger", run_name="__main__")
