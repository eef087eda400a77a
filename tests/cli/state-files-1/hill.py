"""The noisy plant of these samples, for `dynopt run --keep-alive`. Its top is at (3, 1)."""

import json
import random
import sys

for line in sys.stdin:
    candidate = json.loads(line)
    x, y = candidate["params"].values()
    noise = random.Random(candidate["id"]).gauss(0, 0.3)
    print(100 - (x - 3) ** 2 - (y - 1) ** 2 + noise if candidate["id"] != 7 else "nan")
