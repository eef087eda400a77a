from tests.postgres import cluster  # noqa: F401
from tests.serving import any_optimizer, client, name, server, stub  # noqa: F401
