"""Commands in processes of their own, forked from one that has done the slow imports."""

import multiprocessing
import os
import subprocess
import sys
import tempfile

IS_WINDOWS = sys.platform == "win32"
FORKS = multiprocessing.get_context("spawn" if IS_WINDOWS else "forkserver")
multiprocessing.set_forkserver_preload(
    [
        "seirsweep.cli",
        "seirsweep.running.run",
        "seirsweep.running.status_and_merge",
        "seirsweep.reports.write_report",
        "seirsweep.kernels.commuter.lanes.engine",
        "dask.array",  # xarray would import it with its first dataset
        "h5py",
        "joblib",
        "netCDF4",
    ]
)


def _main(arguments, variables, streams):
    from seirsweep.cli import main

    os.environ.clear()
    os.environ.update(variables)
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY), number)
    sys.argv = ["seirsweep", *arguments]
    main()


def _stream():
    if IS_WINDOWS:  # Another process can't open a file that is to be deleted on closing.
        return tempfile.NamedTemporaryFile("r", encoding="utf-8", errors="replace", delete=False)
    return tempfile.NamedTemporaryFile("r", errors="surrogateescape")


class Command:
    """`seirsweep ARGUMENTS`, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, variables):
        self.args = list(map(str, arguments))
        self.streams = [_stream(), _stream()]
        names = [stream.name for stream in self.streams]
        self.process = FORKS.Process(target=_main, args=(self.args, variables, names))
        self.process.start()
        self.pid = self.process.pid

    @property
    def returncode(self):
        return self.process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def communicate(self, timeout=300):
        self.process.join(timeout)
        if self.returncode is None:
            self.process.kill()
            raise subprocess.TimeoutExpired(self.args, timeout)
        with self.streams[0] as output, self.streams[1] as errors:
            return output.read(), errors.read()
