from .harness import run_parts

run_parts(__package__, ("kernel", "sweep", "link", "files", "startup", "scenarios", "report", "scope"))
