"""Models that tell where and when they ran, or get their job killed."""

import json
import os
import socket
import subprocess
import time
from pathlib import Path


def plain(x):
    return x[0] + 1


def meeting(x):
    """A run lasts until both nodes have begun one, however slow the machine."""
    began, node = time.time(), socket.gethostname()
    Path(f"{node}.seen").touch()
    while len(list(Path().glob("*.seen"))) < 2 and time.time() < began + 120:
        time.sleep(0.1)
    time.sleep(1)
    note = {"node": node, "began": began, "ended": time.time(), "job": os.environ["SLURM_JOB_ID"]}
    Path(f"run-{x[0]}.json").write_text(json.dumps(note))
    return plain(x)


def overrunning(x):
    """The third run meets its job's time limit, once."""
    with open("calls.txt", "a+") as calls:
        print(x[0], file=calls)
        calls.seek(0)
        count = len(calls.readlines())
    if count == 3:
        job = os.environ["SLURM_JOB_ID"]
        subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+1"], check=True)
        time.sleep(300)
    return plain(x)
