import gc
import os
import signal
import tempfile

import pytest

from tests.sharing import FOLDER

# As the command line does. Threads would only compete with the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)  # Likewise. Exact arithmetic makes many objects, and few cycles.


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that skips for want of a tool")


def pytest_configure(config):
    # A background job, or one under nohup, inherits these as ignored, and tests of Ctrl-C would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)  # Unlike SIG_IGN, a handler isn't passed on.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="luregen-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[FOLDER] = folder.name
    config.addinivalue_line("markers", "hardware_logs(folder): reads logs that can't be in the repository")


def lacks_hardware_logs(item):
    return any(not marker.args[0].is_dir() for marker in item.iter_markers("hardware_logs"))


def pytest_runtest_setup(item):
    if lacks_hardware_logs(item):
        pytest.skip("the hardware logs are not beside this checkout")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not lacks_hardware_logs(item):
        report.outcome, report.longrepr = "failed", f"nothing may be skipped here: {report.longrepr}"
    return report
