"""Installs Ounce outside the checkout and runs its demo there: python -m tools.check_wheel [--git]"""

import argparse
import os
import re
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import urllib.request
import venv
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlencode, urljoin

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = "ounce", "collectors", "aggregator", "billing"
# Where the wheel has the checkout's folders.
PLACES = {name: name for name in PACKAGES} | {
    "templates": "ounce/templates",
    "examples/interconnect": "ounce/demo/interconnect",
}
PIP = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
LISTENERS = {"HTTP": "tcp", "NETFLOW": "udp", "RADIUS": "udp", "DIAMETER": "tcp", "FTP": "tcp"}
PATIENCE_SECONDS = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="pip install the last commit, with all that it depends on")
    from_git = parser.parse_args().git
    for name in [name for name in os.environ if name.startswith(("OUNCE_", "PYTHON"))]:
        del os.environ[name]
    with tempfile.TemporaryDirectory(prefix="ounce-wheel-") as name:
        folder = Path(name).resolve()
        folder.chmod(0o711)
        os.chdir(folder)
        venv.create(folder / "venv", symlinks=True)
        python = folder / "venv/bin/python"
        site = Path(output(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
        if from_git:
            commit = output("git", "-C", ROOT, "rev-parse", "HEAD").strip()
            output(*PIP, "--python", python, "install", f"git+{ROOT.as_uri()}@{commit}")
        else:
            output(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
            output(*PIP, "--python", python, "install", "--no-deps", "--no-compile", *folder.glob("*.whl"))
            borrow_dependencies(site)
        check_files(python, site)
        with demo(python.with_name("ounce"), folder) as (address, password):
            check_pages(address, password)
    print(f"Installed from {'git' if from_git else 'a wheel'}, the demo runs outside the checkout.")


def borrow_dependencies(site: Path) -> None:
    """Not the .pth files, which lead to the checkout, nor the copy of the templates that an editable install leaves."""
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if entry.suffix != ".pth" and "ounce" not in entry.name and not (site / entry.name).exists():
            (site / entry.name).symlink_to(entry)


def check_files(python: Path, site: Path) -> None:
    probe = f"for name in {PACKAGES}: print(*__import__(name).__path__)"
    places = [Path(line).resolve() for line in output(python, "-c", probe).splitlines()]
    require(places == [site / name for name in PACKAGES], f"Ounce is imported from elsewhere: {places}")
    for source, target in PLACES.items():
        tracked = output("git", "-C", ROOT / source, "ls-files").splitlines()
        missing = [name for name in tracked if not (site / target / name).exists()]
        require(tracked and not missing, f"The installation lacks these files of {source}: {missing}")
    # The demo would run without it, only more slowly.
    fault = output(python, "-c", "from collectors.netflow.kernel import why_unused; print(why_unused() or '')").strip()
    require(not fault, f"The flow kernel is not in use, since {fault}.")


@contextmanager
def demo(ounce: Path, folder: Path) -> Iterator[tuple[str, str]]:
    """Its address and the admin's password. It must stop cleanly, with no part having failed."""
    os.environ |= {"OUNCE_HOME": str(folder / "home"), **free_addresses()}
    log = folder / "log"
    with log.open("w") as file:
        process = subprocess.Popen([ounce, "up", "--demo"], stdout=file, stderr=file)
    try:
        wait_for(lambda: process.poll() is not None or "Ctrl-C" in log.read_text() or "Traceback" in log.read_text())
        greeting = re.search(r"(http://\S+).*password (\S+)", log.read_text(), re.DOTALL)
        require(greeting, "The demo did not start.")
        yield greeting[1], greeting[2]
        process.terminate()
        require(process.wait(PATIENCE_SECONDS) == 0, "The demo did not stop cleanly.")
        require(not re.search("Traceback|will start again", log.read_text()), "A part of the demo failed.")
    except BaseException:
        print(log.read_text(), file=sys.stderr)
        raise
    finally:
        process.terminate()
        process.wait()


def check_pages(address: str, password: str) -> None:
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())

    def fetch(path: str, language: str = "en", **form: str) -> str:
        headers = {"Accept-Language": language}
        request = urllib.request.Request(urljoin(address, path), urlencode(form).encode() or None, headers)
        with browser.open(request, timeout=PATIENCE_SECONDS) as response:
            return response.read().decode(errors="replace")

    token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', fetch("/login/"))[1]
    home = fetch("/login/?next=/", username="admin", password=password, csrfmiddlewaretoken=token)
    require("Backlog" in home, "The home page is not Ounce's own.")
    require(wait_for(lambda: "Latest charges" in fetch("/")), "The demo makes no charges.")
    require("Последние начисления" in fetch("/", "ru"), "The home page is not translated.")
    files = set(re.findall(r'"(/static/[^"]+)"', home + fetch("/api/v1/docs/")))
    require("/static/ounce/pages.css" in files, "The home page has no styles.")
    for path in sorted(files):
        require("<!DOCTYPE html>" not in fetch(path)[:500], f"{path} is not served.")


def free_addresses() -> dict[str, str]:
    with ExitStack() as held:
        addresses = {}
        for name, protocol in LISTENERS.items():
            probe = held.enter_context(
                socket.socket(type=socket.SOCK_DGRAM if protocol == "udp" else socket.SOCK_STREAM)
            )
            probe.bind(("127.0.0.1", 0))
            addresses[f"OUNCE_{name}"] = f"127.0.0.1:{probe.getsockname()[1]}"
        return addresses


def output(*command: object) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    require(done.returncode == 0, f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def wait_for(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (met := bool(condition())) and time.monotonic() < deadline:
        time.sleep(0.5)
    return met


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(failure)


if __name__ == "__main__":
    main()
