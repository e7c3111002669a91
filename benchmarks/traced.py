"""`python -m benchmarks.traced FILE DATA METHOD GAP SECONDS`: mesdsl in a race. DATA may be empty."""

import sys
import time

from benchmarks.peers.progress import tell


def main(file: str, data: str, method: str, gap: float, seconds: float) -> None:
    started = time.monotonic()
    import mesdsl

    problem = mesdsl.load(file, data or None) if file.endswith(".mes") else file
    result = mesdsl.solve(
        problem,
        method,
        gap=gap,
        time_limit=seconds,
        started=started,
        progress=lambda progress: tell(progress.cost, progress.bound),
    )
    tell(result.objective, result.bound)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], float(sys.argv[4]), float(sys.argv[5]))
