"""The command line, run as a user runs it."""

import subprocess
import sys


def riskbatch(*arguments, check=True, cwd=None):
    command = [sys.executable, "-m", "riskbatch", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
    assert not check or done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
