from tests.serving import any_optimizer, client, name, server, stub  # noqa: F401
