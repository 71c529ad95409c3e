"""Generates the package's messages, which ament_python alone cannot do."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools.command.build_ext import build_ext

PACKAGE = "ebac_ros"
SOURCE = Path(__file__).resolve().parent
INDEX = "share/ament_index/resource_index"
NODES = ("learner", "sim_plant", "hardware")


def require_build_tools() -> None:
    """Stop, saying what to install, unless the messages can be compiled here."""
    missing = [tool for tool in ("cmake", "make", "g++") if not shutil.which(tool)]
    if not Path(sysconfig.get_paths()["include"], "Python.h").exists():
        missing.append("python3-dev")
    if missing:
        sys.exit(
            f"ebac_ros compiles its ROS messages, and this machine lacks {', '.join(missing)}.\n"
            f"On Debian or Ubuntu: sudo apt install {' '.join(missing)}"
        )


def find_ros() -> str:
    """The prefix that holds rosidl: a system ROS, a virtual environment or pip's build folder."""
    adapter = importlib.util.find_spec("rosidl_adapter")
    if adapter and adapter.origin:
        for folder in Path(adapter.origin).parents:
            if (folder / INDEX).is_dir():
                return str(folder)
    sys.exit("ebac_ros needs rosidl to build: source your ROS 2 setup file, or install with pip.")


def generate(scratch: Path) -> Path:
    """Run rosidl's CMake pipeline unless its output is current; return the install prefix."""
    source, build, prefix = scratch / "source", scratch / "build", scratch / "prefix"
    ros = find_ros()
    inputs = {
        "package.xml": SOURCE / "package.xml",
        "CMakeLists.txt": SOURCE / "msg/CMakeLists.txt",
    }
    inputs |= {f"msg/{path.name}": path for path in sorted(SOURCE.glob("msg/*.msg"))}
    recipe = repr([ros, sys.executable, {name: path.read_text() for name, path in inputs.items()}])
    stamp = scratch / "recipe"
    if stamp.exists() and stamp.read_text() == recipe:
        return prefix

    require_build_tools()
    shutil.rmtree(scratch, ignore_errors=True)
    (source / "msg").mkdir(parents=True)
    for name, path in inputs.items():
        shutil.copyfile(path, source / name)
    environment = dict(os.environ)
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"):
        environment[name] = os.pathsep.join(filter(None, [ros, environment.get(name)]))
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": prefix,
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    for arguments in (
        [f"-S{source}", f"-B{build}", *(f"-D{name}={value}" for name, value in options.items())],
        ["--build", str(build), "--parallel", str(os.cpu_count() or 1)],
        ["--install", str(build)],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)
    stamp.write_text(recipe)
    return prefix


class BuildMessages(build_ext):
    """Hands the generated modules, libraries and index entries to setuptools."""

    def run(self) -> None:
        scratch = Path(self.build_temp).resolve() / "rosidl"
        prefix = generate(scratch)
        self.copy_modules(prefix / "python" / PACKAGE)
        data_files = self.distribution.data_files
        for pattern in ("lib/*.so", f"share/{PACKAGE}/msg/*", f"{INDEX}/rosidl_interfaces/*"):
            data_files.append((os.path.dirname(pattern), sorted(map(str, prefix.glob(pattern)))))
        if "bdist_wheel" in self.distribution.command_obj:
            data_files.append((f"lib/{PACKAGE}", [self.forward(scratch, node) for node in NODES]))
        if getattr(self, "editable_mode", False):
            self.run_command("install_data")  # an editable install would leave them out

    def copy_modules(self, generated: Path) -> None:
        """Copy all but rosidl's empty `__init__.py`, which would replace ours."""
        target = (SOURCE if self.inplace else Path(self.build_lib)) / PACKAGE
        shutil.rmtree(target / "msg", ignore_errors=True)
        leave_out = shutil.ignore_patterns("*.c", "__pycache__")
        shutil.copytree(generated / "msg", target / "msg", ignore=leave_out)
        for library in generated.glob("*.so"):
            (target / library.name).unlink(missing_ok=True)  # a running node may have it mapped
            shutil.copy(library, target)

    @staticmethod
    def forward(scratch: Path, node: str) -> str:
        """A script for lib/ebac_ros/, where ROS looks, that runs the one which pip puts in bin/."""
        script = scratch / node
        script.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{node}" "$@"\n')
        script.chmod(0o755)
        return str(script)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}
