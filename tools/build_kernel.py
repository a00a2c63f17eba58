"""Compiles the flow kernel. Every install runs this as a build hook; by hand, `python -m tools.build_kernel`."""

import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "collectors/netflow/_kernel.c"
LIBRARY = "collectors/netflow/_kernel.abi3.so"


def build(target: Path) -> None:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    options = ["-O3", "-funroll-loops", "-Wall", "-shared", "-fPIC", "-fno-strict-aliasing"]
    options += ["-mpopcnt"] * (platform.machine() == "x86_64") + shlex.split(os.environ.get("CFLAGS", ""))
    mark = f'-DSOURCE_HASH="{hashlib.sha256(SOURCE.read_bytes()).hexdigest()}"'
    # Built aside and renamed, since a running collector may have the old one mapped.
    draft = target.with_name(f"draft{os.getpid()}{target.name}")
    try:
        subprocess.run(
            [*compiler, *options, mark, "-I", sysconfig.get_path("include"), SOURCE, "-o", draft], check=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(
            f"Cannot compile {SOURCE.name}. It needs a C compiler and Python's headers: apt install gcc python3-dev"
        ) from error
    draft.replace(target)


def get_build_hook() -> type:
    # Hatchling is there only while a build runs.
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class Hook(BuildHookInterface):
        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            if version == "editable":
                build(ROOT / LIBRARY)
                return
            self._folder = tempfile.TemporaryDirectory()
            build(library := Path(self._folder.name) / Path(LIBRARY).name)
            system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"cp311-abi3-{system}")
            build_data["force_include"][str(library)] = LIBRARY

    return Hook


if __name__ == "__main__":
    build(ROOT / LIBRARY)
