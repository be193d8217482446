"""Runs a command and records its cost: launcher.py REPORT TIMEOUT COMMAND...

Linux starts a child's peak resident memory at its parent's. A parent that has loaded a matrix would hide the figure
that we want, so this bare interpreter of about 10 MiB stands between them.
"""

import os
import signal
import sys
import time


def main() -> None:
    report, timeout, *command = sys.argv[1:]
    start = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(timeout))
    _, status, usage = os.wait4(child, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - start
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    os.write(int(report), f"{os.waitstatus_to_exitcode(status)} {seconds} {peak_bytes}".encode())


if __name__ == "__main__":
    main()
