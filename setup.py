"""The extensions. Everything else is in pyproject.toml."""

import gc
import os
import shutil
import sys
import sysconfig
import zlib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDERS = ("ext", "hil")  # each .pyx in these is a module, and the .c files beside it are part of it
# Fused multiply-adds would change the bits from one CPU to the next.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-trapping-math"]  # for GCC and Clang
# A module's start-up is much of its code, and runs once. Only GCC knows this attribute.
FLAGS += ["-DCYTHON_SMALL_CODE=__attribute__((cold,optimize(0)))", "-Wno-unknown-attributes"]
# MSVC has no flag against them, so each file starts with the header that holds the pragma.
MSVC_FLAGS = ["/O2", "/fp:precise", "/FIdf_compiler.h", "/std:c11", "/utf-8"]
SHARED_MODULE = "deltaflux.ext._shared"  # Cython's memoryview support, compiled once instead of in each module
OPTIMISATION = {
    # These are glue or run once, offline, and compile in half the time so.
    SHARED_MODULE: ["-O1"],
    "deltaflux.ext.checks.arithmetic": ["-O1"],
    "deltaflux.ext.ports.loop": ["-O1"],
    "deltaflux.ext.stream.ring": ["-O1"],
    # Pairing numbers up in vectors costs these steps more than it saves.
    "deltaflux.ext.kernel.kernel": ["-O3", "-fno-tree-slp-vectorize"],
    "deltaflux.ext.checks.reference": ["-O3", "-fno-tree-vectorize", "-fno-math-errno"],
}
PORTS = Path("ext/ports")
SANITIZER = os.environ.get("DELTAFLUX_SANITIZE", "")  # "address,undefined" or "thread"; also checks indexing
SANITIZER_FLAGS = [f"-fsanitize={SANITIZER}", "-O1", "-g1", "-fno-wrapv"] if SANITIZER else []
USES_LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")  # one wheel for Python 3.11 and later


class KeptBuild(build_ext):
    """Builds in parallel, the largest first, and keeps the modules in build/, where pip would start afresh."""

    def build_extensions(self) -> None:
        self.parallel = os.cpu_count()
        self.extensions.sort(key=lambda module: -sum(Path(each).stat().st_size for each in module.sources))
        if self.compiler.compiler_type == "msvc":
            if not self.compiler.initialized:  # or each thread would look for Visual Studio at once
                self.compiler.initialize()
            for module in self.extensions:
                module.extra_compile_args = MSVC_FLAGS
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        wanted = Path(self.get_ext_fullpath(ext.name))
        settings = (getattr(self.compiler, "compiler_so", None), ext.extra_compile_args, ext.define_macros)
        folder = Path("build/compiled", sysconfig.get_platform(), f"{zlib.crc32(repr(settings).encode()):08x}")
        kept = folder / self.get_ext_filename(ext.name)
        for path in (wanted, kept):
            path.parent.mkdir(parents=True, exist_ok=True)
        newest_source = max(Path(each).stat().st_mtime for each in (*ext.sources, *ext.depends))
        if kept.exists() and kept.stat().st_mtime >= newest_source:
            shutil.copy(kept, wanted)
        else:
            wanted.unlink(missing_ok=True)
            super().build_extension(ext)
            shutil.copy(wanted, kept)


def files(pattern: str) -> list[Path]:
    return sorted(each for folder in FOLDERS for each in Path(folder).rglob(pattern))


def cython_include_path() -> str:
    """Cython finds a `.pxd` by its import name, so give it a folder tree of that shape."""
    root = Path("build/include")
    for declaration in files("*.pxd"):
        copy = root / "deltaflux" / declaration
        copy.parent.mkdir(parents=True, exist_ok=True)
        for package in copy.relative_to(root).parents[:-1]:
            if not (marker := root / package / "__init__.pxd").exists():
                marker.touch()
        if not copy.exists() or copy.read_bytes() != declaration.read_bytes():
            copy.write_bytes(declaration.read_bytes())
    return root.as_posix()


def extension(name: str, sources: list[Path]) -> Extension:
    macros: list[tuple[str, str | None]] = [("CYTHON_CCOMPLEX", "0")]  # C's own product checks for infinities each time
    return Extension(
        name,
        [each.as_posix() for each in sources],
        include_dirs=["ext/kernel", "ext/ports"],
        define_macros=macros + [("Py_LIMITED_API", "0x030B0000")] * USES_LIMITED_API,
        py_limited_api=USES_LIMITED_API,
        extra_compile_args=[*OPTIMISATION.get(name, ["-O2"]), *FLAGS, *SANITIZER_FLAGS],
        extra_link_args=SANITIZER_FLAGS,
    )


def module_of(source: Path, system: str) -> Extension:
    """With the C files beside it. Of the operating systems' files, it takes only those for `system`."""
    name = ".".join(("deltaflux", *source.with_suffix("").parts))
    if source.parent != PORTS:
        return extension(name, [source, *sorted(source.parent.glob("*.c"))])
    if system != "win32":
        return extension(name, [source, PORTS / f"df_{system}.c", PORTS / "df_posix.c"])
    module = extension(name, [source, PORTS / "df_win32.c"])
    module.libraries = ["ws2_32"]
    return module


def cythonized(system: str = sys.platform) -> list[Extension]:
    """The modules for the system with that `sys.platform`. One with no file of system calls gets no loop."""
    has_ports = (PORTS / f"df_{system}.c").exists()
    modules = [module_of(source, system) for source in files("*.pyx") if has_ports or source.parent != PORTS]
    modules = cythonize(
        [extension(SHARED_MODULE, []), *modules],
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
            "emit_code_comments": False,  # less C to write and to read
            "binding": False,  # a third less code, and nothing inspects these functions
        },
    )
    for module in modules:  # Cython sees neither the headers of a cimported module, nor what a header includes
        code = Path(module.sources[0]).read_text(encoding="utf-8")
        module.depends = [header.as_posix() for header in Path("ext").rglob("*.h") if '#include "df_' in code]
    return modules


if __name__ == "__main__":  # Cython's worker processes may import this file
    gc.disable()  # it would take a third of Cython's time, and free little
    setup(
        ext_modules=cythonized(),
        cmdclass={"build_ext": KeptBuild},
        options={"bdist_wheel": {"py_limited_api": "cp311"}} if USES_LIMITED_API else {},
    )
