"""Prints the tables of docs/peers.md."""

import argparse
import importlib.util
import sys

from threadpoolctl import threadpool_limits

from benchmarks.peers import quadratic, rate_loops

parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
parser.add_argument("--logs", type=int, default=5, help="logs of each plant (default: 5)")
parser.add_argument("--only", choices=["quadratic", "rate-loops"], help="print one table")
options = parser.parse_args()
if options.logs < 1:
    parser.error("--logs must be at least 1")

with threadpool_limits(1):
    if options.only != "rate-loops":
        if not importlib.util.find_spec("sippy_unipi"):
            sys.exit("The peers are not installed. Run: pip install -r benchmarks/requirements.txt")
        quadratic.compare(options.logs)
        print()
    if options.only != "quadratic":
        rate_loops.compare(options.logs)
