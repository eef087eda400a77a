from tests.serving import client, name, server, stub  # noqa: F401
