"""Builds each C file under kernels/native as a module of its own.

The modules are optional: without a compiler the install goes on, and their numpy twins serve.
With BEAM_SKETCH_KERNEL=native a module that does not compile stops the build, as it must for a wheel.
With BEAM_SKETCH_VECTORS=plain they use no vector instructions, as on any processor but x86-64.
"""

import os
import sys
from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("beam_sketch/kernels/native")
PLAIN = [("BEAM_SKETCH_NO_VECTORS", "1")] if os.environ.get("BEAM_SKETCH_VECTORS") == "plain" else []

setup(
    ext_modules=[
        Extension(
            f"beam_sketch.kernels.native.{source.stem}",
            [source.as_posix()],
            depends=[header.as_posix() for header in sorted(NATIVE.glob("*.h"))],
            define_macros=[("Py_LIMITED_API", "0x030B0000"), *PLAIN],
            extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
            py_limited_api=True,
            optional=os.environ.get("BEAM_SKETCH_KERNEL") != "native",
        )
        for source in sorted(NATIVE.glob("*.c"))
    ],
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        # What an earlier install left in build/ may be of another vector level.
        "build_ext": {"force": True, "parallel": os.cpu_count()},
    },
)
