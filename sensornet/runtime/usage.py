"""What a process has used."""

import os
import resource
import sys
import time
from typing import Any


def usage() -> dict[str, Any]:
    """This process's entry in host.json."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"pid": os.getpid(), "cpu_s": round(time.process_time(), 3), "peak_memory_bytes": peak}
