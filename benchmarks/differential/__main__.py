"""Solves seeded random plants by `ef`, by `auto` and by one more method, and replays each answer.

    python -m benchmarks.differential [--plants 500] [--first 0] [--show SEED]

The exit status is 1 if any schedule is infeasible, any cost wrong, any bound invalid or any status false.
"""

import argparse
import sys
from collections import Counter

from benchmarks.differential.plants import random_plant
from benchmarks.differential.trial import trial


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--show", type=int, metavar="SEED", help="print this plant, and solve nothing")
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(random_plant(arguments.show).text(), end="")
        return 0
    statuses, faulty = Counter(), 0
    for seed in range(arguments.first, arguments.first + arguments.plants):
        answers = trial(seed)
        faulty += any(answer.faults for answer in answers)
        for answer in answers:
            statuses[answer.method, answer.status] += 1
            if answer.faults:
                print(f"plant {seed}, {answer.method}: {'; '.join(dict.fromkeys(answer.faults))}", flush=True)
    for method in sorted({method for method, _ in statuses}):
        counts = (f"{count} {status}" for (name, status), count in statuses.most_common() if name == method)
        print(f"{method}: {', '.join(counts)}")
    print(f"{faulty} of {arguments.plants} plants show a fault")
    return int(faulty > 0)


if __name__ == "__main__":
    sys.exit(main())
