"""The extensions. Everything else is in pyproject.toml."""

import os
import shutil
import sys
import sysconfig
import zlib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Fused multiply-adds would change the bits from one CPU to the next.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-trapping-math"]
C_SOURCES = {"kernel": ["ext/df_block.c"], "lanes": ["ext/df_lanes.c"]}
SHARED_MODULE = "deltaflux.ext._shared"  # Cython's memoryview support, compiled once instead of in each module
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


class KeptBuild(build_ext):
    """Keeps the compiled modules in build/, where pip would start afresh in a temporary folder each time."""

    def build_extension(self, ext: Extension) -> None:
        wanted = Path(self.get_ext_fullpath(ext.name))
        flags = zlib.crc32(repr((self.compiler.__dict__.get("compiler_so"), ext.extra_compile_args)).encode())
        kept = Path("build/compiled", sysconfig.get_platform(), f"{flags:08x}", self.get_ext_filename(ext.name))
        newest_source = max(Path(each).stat().st_mtime for each in (*ext.sources, *ext.depends))
        if not kept.exists() or kept.stat().st_mtime < newest_source:
            wanted.unlink(missing_ok=True)
            super().build_extension(ext)
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(wanted, kept)
        wanted.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(kept, wanted)


def extension(name: str, sources: list[str]) -> Extension:
    has_c = any(each.endswith(".c") for each in sources)
    return Extension(
        name,
        sources,
        include_dirs=["ext"],
        define_macros=[("CYTHON_CCOMPLEX", "0")],  # C's own complex product checks for infinities each time
        extra_compile_args=["-O3" if has_c else "-O2", *FLAGS, *SANITIZER_FLAGS],
        extra_link_args=SANITIZER_FLAGS,
    )


def cythonized() -> list[Extension]:
    modules = [
        extension(f"deltaflux.ext.{source.stem}", [source.as_posix(), *C_SOURCES.get(source.stem, [])])
        for source in sorted(Path("ext").glob("*.pyx"))
        if sys.platform == "linux" or source.stem not in LINUX_ONLY
    ]
    modules = cythonize(
        [*modules, extension(SHARED_MODULE, [])],
        build_dir="build/cython",
        include_path=[cython_include_path()],
        shared_utility_qualified_name=SHARED_MODULE,
        nthreads=os.cpu_count(),
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(SANITIZER),
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
    for module in modules:
        if any(each.endswith(".h") for each in module.depends):  # Cython does not see what a header includes
            module.depends = [header.as_posix() for header in Path("ext").rglob("*.h")]
    return modules


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=cythonized(),
        cmdclass={"build_ext": KeptBuild},
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
