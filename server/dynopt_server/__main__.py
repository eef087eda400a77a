import sys

from dynopt_server.main import main

sys.exit(main())
