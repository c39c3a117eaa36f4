"""Compiles every module that has a .pxd beside it. The rest is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("core")
DIRECTIVES = {
    "language_level": 3,
    # The annotations are for mypy; C types come from the .pxd files and from inference.
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}
# A fused multiply-add would round differently from the interpreter, and so break ties differently.
FLAGS = [] if os.name == "nt" else ["-O2", "-g0", "-fno-tree-slp-vectorize", "-ffp-contract=off"]

# Cython's support code goes into this one module instead of into each, which halves the build.
SHARED = "dmst_core._cython_support"


def extension(name: str, source: str) -> Extension:
    # Plain structs for complex numbers: C's own multiply through a library call.
    macros = [("CYTHON_CCOMPLEX", "0")]
    return Extension(name, [source], extra_compile_args=FLAGS, define_macros=macros)


extensions = [
    extension(".".join(path.relative_to(top).with_suffix("").parts), str(path.with_suffix(".py")))
    for top, package in ((CORE, "dmst_core"), (Path(), "stream_dmst"))
    for path in sorted((top / package).rglob("*.pxd"))
]

# Cython's worker processes may import this file.
if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            [*extensions, extension(SHARED, "build/_cython_support.c")],
            build_dir="build",
            nthreads=os.cpu_count(),
            include_path=[str(CORE), "."],
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
        ),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
