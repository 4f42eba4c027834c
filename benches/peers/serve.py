"""The exchange between a benchmark and its Python peer, one line of JSON each way.

The first request is the problem. After it, a number asks for that many timed calls and is
answered in seconds, and "result" asks for what a call computes.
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
    work = prepare(json.loads(sys.stdin.readline()))
    print("null", flush=True)
    last = None
    for line in sys.stdin:
        request = json.loads(line)
        if request == "result":
            reply = summarize(work() if last is None else last)
        else:
            last = None
            start = time.perf_counter()
            for _ in range(request):
                last = work()
            reply = time.perf_counter() - start
        print(json.dumps(reply), flush=True)
