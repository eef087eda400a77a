"""The Python client of `dynopt-server`. Its asyncio twin is `dynopt_client.aio`."""

from dynopt.wire import SessionInfo
from dynopt_client.blocking import Client, RemoteSession, connect
from dynopt_client.client_calls import OptimizerInfo

__all__ = ["Client", "OptimizerInfo", "RemoteSession", "SessionInfo", "connect"]
