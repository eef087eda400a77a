"""The session: the one state machine that users drive, in process or through a server."""

from dynopt.session.session import Session

__all__ = ["Session"]
