"""Builds the C twin of the on-board reduction, if there is a compiler."""

import platform
from pathlib import Path

from setuptools import Extension, setup

can_clone = platform.machine() == "x86_64" and platform.libc_ver()[0] == "glibc"
SOURCES = Path("onboard/c")

setup(
    ext_modules=[
        Extension(
            "onboard._twin",
            sources=sorted(path.as_posix() for path in SOURCES.glob("*.c")),
            depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
            define_macros=[("MSW_CLONES", None)] if can_clone else [],
            extra_compile_args=["-std=c99", "-O3"],
            optional=True,
        )
    ]
)
