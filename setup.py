"""The extensions. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-adds would change the bits from one CPU to the next.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
C_SOURCES = {"kernel": ["ext/df_block.c"], "lanes": ["ext/df_lanes.c"]}
LINUX_ONLY = {"system"}
SANITIZER = os.environ.get("DELTAFLUX_SANITIZE", "")  # "address,undefined" or "thread"; also checks indexing
SANITIZER_FLAGS = [f"-fsanitize={SANITIZER}", "-O1", "-g", "-fno-wrapv"] if SANITIZER else []


def cython_include_path() -> str:
    """Cython finds a `.pxd` by its import name, so give it a folder tree of that shape."""
    package = Path("build/include/deltaflux/ext")
    package.mkdir(parents=True, exist_ok=True)
    for folder in (package, package.parent):
        (folder / "__init__.pxd").write_text("")
    for declaration in Path("ext").glob("*.pxd"):
        copy = package / declaration.name
        if not copy.exists() or copy.read_bytes() != declaration.read_bytes():
            copy.write_bytes(declaration.read_bytes())
    return "build/include"


extensions = [
    Extension(
        f"deltaflux.ext.{source.stem}",
        [source.as_posix(), *C_SOURCES.get(source.stem, [])],
        include_dirs=["ext"],
        define_macros=[("CYTHON_CCOMPLEX", "0")],  # C's own complex product checks for infinities each time
        depends=[header.as_posix() for header in Path("ext").glob("*.h")],
        extra_compile_args=FLAGS + SANITIZER_FLAGS,
        extra_link_args=SANITIZER_FLAGS,
    )
    for source in sorted(Path("ext").glob("*.pyx"))
    if sys.platform == "linux" or source.stem not in LINUX_ONLY
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        include_path=[cython_include_path()],
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(SANITIZER),
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
