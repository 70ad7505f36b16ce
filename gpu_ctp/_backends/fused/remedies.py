"""What to do, on this very system, about a kernel that is missing."""

import platform
import sys
from contextlib import suppress

_BY_LINUX = {
    "debian ubuntu": "sudo apt install g++ python3-dev",
    "fedora rhel centos amzn": "sudo dnf install gcc-c++ python3-devel",
    "suse opensuse": "sudo zypper install gcc-c++ python3-devel",
    "arch": "sudo pacman -S gcc",
    "alpine": "sudo apk add g++ python3-dev",
}
_REINSTALL = "pip install --force-reinstall --no-deps --no-cache-dir -v ."


def why_kernel_is_missing(error: ImportError) -> str:
    if not isinstance(error, ModuleNotFoundError):
        return (
            f"the compiled kernel does not load ({error}). In the source folder, run: {_REINSTALL}"
        )
    return (
        "the compiled kernel is missing, as gpu-ctp was installed without a C++ compiler that "
        f"could build it. {_how_to_get_a_compiler()}. Then run this in the source folder, and it "
        f"will show any error: {_REINSTALL}"
    )


def _how_to_get_a_compiler() -> str:
    if sys.platform == "win32":
        return (
            "Install Microsoft's Build Tools for Visual Studio, with 'Desktop development with C++'"
            "; or for a faster kernel MinGW-w64, and set CMAKE_GENERATOR=Ninja and CXX=g++"
        )
    if sys.platform == "darwin":
        return "Install one with: xcode-select --install"
    with suppress(OSError):
        release = platform.freedesktop_os_release()
        names = {release["ID"], *release.get("ID_LIKE", "").split()}
        for family, command in _BY_LINUX.items():
            if names.intersection(family.split()):
                return f"Install one with: {command}"
    return "Install GCC or Clang, and Python's headers"
