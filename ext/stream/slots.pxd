# Where each signal sits in one raw sample of doubles.
cdef enum:
    SLOT_CURRENT = 0  # three
    SLOT_SPEED = 3    # or angle
    SLOT_VOLTAGE = 4  # three
    SLOT_TRUTH = 7    # flux alpha, flux beta, torque
    SLOT_COUNTER = 10
    SLOT_UNUSED = 11
    SLOTS = 12
