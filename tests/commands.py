"""The command line, in a process of its own as a user runs it."""

import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

from tests import forks


def riskbatch(*arguments, check=True, cwd=None):
    words = ["riskbatch", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        place = cwd or Path.cwd(), dict(os.environ)
        process = forks.CONTEXT.Process(target=_main, args=(words, streams, *place))
        process.start()
        process.join()
        done = CompletedProcess(words, process.exitcode, *(it.read_text() for it in streams))
    assert not check or done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def _main(words, streams, cwd, environment):
    from riskbatch.cli.main import main

    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    forks.adopt(environment)
    sys.argv = words
    main()
