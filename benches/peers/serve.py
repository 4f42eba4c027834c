"""The exchange between a benchmark and its Python peer, one line of JSON each way.

The first request is the problem. After it, a number asks for that many timed calls and is
answered in seconds, and "result" asks for what a call computes. The seconds are processor time
if the problem's "clock" is "processor".
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

Problem = dict[str, Any]
Work = Callable[[], Any]


def serve(prepare: Callable[[Problem], Work], summarize: Callable[[Any], Any]) -> None:
    """Time the work that `prepare` returns. `summarize` makes its result JSON, untimed."""
    # Some peers print as they work, which must not reach the benchmark.
    replies, sys.stdout = sys.stdout, sys.stderr
    problem = json.loads(sys.stdin.readline())
    clock = time.process_time if problem.get("clock") == "processor" else time.perf_counter
    work = prepare(problem)
    print("null", file=replies, flush=True)
    last = None
    for line in sys.stdin:
        request = json.loads(line)
        if request == "result":
            reply = summarize(work() if last is None else last)
        else:
            last = None
            start = clock()
            for _ in range(request):
                last = work()
            reply = clock() - start
        print(json.dumps(reply), file=replies, flush=True)
