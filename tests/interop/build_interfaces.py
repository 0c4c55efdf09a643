"""Builds the packages in `interfaces` for rclpy, with ROS's own generators. PyPI has no wheels of them.

Run it with the Python of the environment that holds ROS. A package that is up to date is skipped.
"""

import hashlib
import logging
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

PREFIX = Path(sys.prefix)
SITE = Path(sysconfig.get_path("purelib"))
DEPENDENCIES = [
    *("action_msgs", "builtin_interfaces", "geometry_msgs"),
    *("service_msgs", "std_msgs", "unique_identifier_msgs"),
]
SUPPORTS = ["rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"]
PARTS = ["rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c", *SUPPORTS]
RUNTIME = ["fastcdr", "rcutils", "rmw", "rosidl_runtime_c", "rosidl_typesupport_c"]


def generate(package: Path, files: list[Path], out: Path) -> None:
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    named = [f"{package}:{file.relative_to(package)}" for file in files]
    for generator in (
        GenerateC("c"),
        GeneratePython("py", typesupport_implementations=["rosidl_typesupport_c"]),
        GenerateCTypesupport("typesupport_c", typesupport_implementations=SUPPORTS),
        GenerateFastRTPSCTypesupport("fastrtps_c"),
        GenerateIntrospectionCTypesupport("introspection_c"),
    ):
        generator.generate(package.name, named, [str(PREFIX / "share")], out / generator.name / package.name)


def compile_module(name: str, out: Path) -> None:
    """One library holds every part. ROS looks for it under several names."""
    folders = [*out.iterdir(), PREFIX / "include", *(PREFIX / "include").glob("*/")]
    includes = [f"-I{folder}" for folder in (*folders, sysconfig.get_path("include"), np.get_include())]
    sources = [str(file) for file in out.rglob("*.c*")]
    libraries = [f"-l{package}__{part}" for package in DEPENDENCIES for part in PARTS]
    libraries += [f"-l{library}" for library in (*RUNTIME, *SUPPORTS, "stdc++")]
    library = SITE / name / f"{name}_s__rosidl_typesupport_c.so"
    command = ["gcc", "-shared", "-fPIC", "-w", *includes, *sources, f"-L{PREFIX}/lib", *libraries]
    subprocess.run([*command, "-o", library], check=True)
    for support in SUPPORTS:
        alias = PREFIX / f"lib/lib{name}__{support}.so"
        alias.unlink(missing_ok=True)
        alias.symlink_to(library)


def build(package: Path) -> None:
    files = sorted(package.glob("*/*"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in (Path(__file__), *files))).hexdigest()
    stamp = SITE / package.name / digest
    if stamp.exists():
        return
    shutil.rmtree(SITE / package.name, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        generate(package, files, out)
        shutil.copytree(
            out / "py" / package.name,
            SITE / package.name,
            ignore=shutil.ignore_patterns("detail", "tmp", "*.[ch]*"),
        )
        compile_module(package.name, out)
    stamp.touch()


if __name__ == "__main__":
    # The wheels list each of their entry points twice, which the generators warn of.
    logging.disable(logging.WARNING)
    for folder in sorted((Path(__file__).resolve().parent / "interfaces").iterdir()):
        build(folder)
