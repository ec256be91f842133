"""Real graphs for tests: each has its own ROS domain, on this host only."""

import atexit
import fcntl
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil
import pytest

from spiradar.bringup.graph import NODES, ros_is_present
from spiradar.radar.ti.config.files import config_text
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import MANNEQUIN

needs_ros = pytest.mark.skipif(not ros_is_present(), reason="needs ROS 2; use ./run test")


def require_ros():
    """Call it before importing anything that imports ROS."""
    if not ros_is_present():
        pytest.skip("needs ROS 2; use ./run test", allow_module_level=True)


@contextmanager
def own_domain():
    """A ROS domain that no other test on this host is using."""
    for domain in range(40, 100):
        path = Path(tempfile.gettempdir(), f"spiradar-{os.getuid()}-domain-{domain}")
        with path.open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("no ROS domain is free")


def environment(folder, domain):
    inherited = {name: value for name, value in os.environ.items() if name != "ROS_STATIC_PEERS"}
    return inherited | {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOG_DIR": str(folder / "ros-logs"),
        "XDG_DATA_HOME": str(folder),
    }


def isolate():
    """Give this process and all that it starts a domain, and the data folder that is returned."""
    stack = ExitStack()
    atexit.register(stack.close)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.update(environment(folder, stack.enter_context(own_domain())))
    return folder


@cache
def mannequin(seed, **options):
    """One cheap, clean blow."""
    options = {"blows": 1, "quiet_s": 5, "profile": LIGHT_PROFILE, "realism": MANNEQUIN} | options
    return simulate_session(seed, **options)


def light_config(folder):
    """A radar profile that is cheap to simulate."""
    path = folder / "light.cfg"
    path.write_text(config_text(LIGHT_PROFILE))
    return path


def with_own_disk(folder, size):
    """A prefix under which a command finds this folder new and empty, if this user may do that."""
    mount = f'mount -t tmpfs -o size={size} tmpfs "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    return [] if subprocess.run([*prefix, "true"], capture_output=True).returncode else prefix


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def words(arguments):
    return [f"{name}:={value}" for name, value in arguments.items()]


class Graph:
    """A running `spiradar up`. `prefix` is a command to run it under."""

    def __init__(self, folder, domain, *options, prefix=(), env=None, **arguments):
        self.folder, self.domain = folder, domain
        descriptor, name = tempfile.mkstemp(".log", dir=folder)
        self._log = Path(name)
        command = [*prefix, sys.executable, "-m", "spiradar", "up", *options]
        self.process = subprocess.Popen(
            [*command, *words({"console": False, **arguments})],
            env=environment(folder, domain) | (env or {}),
            stdout=descriptor,
            stderr=descriptor,
            cwd=folder,
        )
        os.close(descriptor)

    @property
    def log(self):
        return self._log.read_text()

    def nodes(self):
        """The live processes, by node name."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                names = (word.removeprefix("spiradar.nodes.") for word in child.cmdline())
                found |= {name: child for name in names if name in NODES}
        return found

    def assert_running(self):
        assert self.process.poll() is None, self.log

    def wait(self):
        return self.process.wait(90)

    def stop(self):
        """Press Ctrl-C, and return the exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.wait()

    def close(self):
        try:
            self.stop()
        finally:
            self.process.kill()
            print(self.log)


@contextmanager
def station(folder, *options, domain=None, listen=None, **arguments):
    """A graph, and a `spiradar.nodes.client.Client` that hears all its topics but the frames.

    The graph is `client.graph`. Sessions and bags go under `folder`/spiradar. The simulator gets
    a light profile and a mannequin, unless told otherwise.
    """
    from spiradar.nodes import topics
    from spiradar.nodes.client import Client

    if listen is None:
        listen = [topic for topic in topics.TOPICS if topic is not topics.FRAMES]
    if arguments.get("source", "sim") == "sim" and "recording" not in arguments:
        arguments = {"radar_config": light_config(folder), "mannequin": True} | arguments
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    with ExitStack() as stack:
        domain = domain or stack.enter_context(own_domain())
        namespace = "/" + arguments.get("namespace", "")
        client = stack.enter_context(closing(Client(namespace, listen, domain=domain)))
        client.graph = stack.enter_context(closing(Graph(folder, domain, *options, **arguments)))
        client.tend = client.graph.assert_running
        yield client
