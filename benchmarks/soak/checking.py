"""What the parts share."""

import os

MINUTES = float(os.environ.get("SOAK_MINUTES", "10"))  # of each part that runs by the clock


def require(holds: object, claim: str) -> None:
    print(f"  {'holds' if holds else 'FAILS'}: {claim}", flush=True)
    if not holds:
        raise SystemExit(1)
