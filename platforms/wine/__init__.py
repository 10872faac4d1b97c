"""Windows' own CPython and libraries under Wine. All of it is for tests: ship nothing that was built against it."""
