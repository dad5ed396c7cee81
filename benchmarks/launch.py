"""Runs a command, and prints its seconds, its CPU seconds and its largest process's megabytes.

Linux counts a parent's memory in its child's peak, so the parent must be as small as this one.
"""

import os
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
    print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)
    sys.exit(os.waitstatus_to_exitcode(status))
