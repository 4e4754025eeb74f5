"""Work in compiled code that a time limit has abandoned."""

import subprocess
import sys

PROGRAM = """
import time
from minimax_cli.deadline import interruptible, watched_by

def stop():
    raise TimeoutError

try:
    with watched_by(stop):
        interruptible(1e12, lambda: time.sleep(0.3) or print("ended"))
except TimeoutError:
    print("abandoned")
"""


def test_python_does_not_shut_down_under_an_abandoned_thread():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert sorted(run.stdout.split()) == ["abandoned", "ended"]
