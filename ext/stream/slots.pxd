# One raw sample is an array of doubles. The signals take its slots in the order in which the source lists them.
cdef enum:
    SLOT_COUNTER = 0
    SLOT_UNUSED = 1  # takes whatever is to be passed over
    SLOT_FIRST_SIGNAL = 2
    SLOTS = 66
