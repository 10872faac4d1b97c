from ..harness import run_parts

run_parts(__package__, ("day", "paced", "disk", "damage", "fuzz", "races"))
