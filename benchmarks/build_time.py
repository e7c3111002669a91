"""`python -m benchmarks.build_time PLANT DATA`: the seconds to compile and build a model, after imports."""

import json
import sys
import time

from mesdsl import compile, load

if __name__ == "__main__":
    started = time.perf_counter()
    program = compile(load(sys.argv[1], sys.argv[2])).program
    print(json.dumps({"status": "built", "inner_seconds": time.perf_counter() - started}))
