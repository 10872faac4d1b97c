"""Model conversion for linear systems, real or complex, with any number of inputs and outputs.

Wherever a function takes `sys`, that is a model of this module, of SciPy or of python-control, or a tuple.
See docs/lti.md.
"""

from .delta import c2delta, delta_region, stability_margin, to_delta
from .gains import InfeasibleError, feedback_gain, observer_gain
from .integrals import sampled_cost, sampled_lqr, sampled_noise, van_loan
from .model import DeltaModel, StateSpace
from .reading import as_state_space
from .response import simulate
from .to_continuous import d2c, d2d
from .to_discrete import c2d
from .to_transfer import ss2tf, ss2zpk
from .transfer import tf2ss
from .triplets import to_triplet

__all__ = [
    "DeltaModel",
    "InfeasibleError",
    "StateSpace",
    "as_state_space",
    "c2d",
    "c2delta",
    "d2c",
    "d2d",
    "delta_region",
    "feedback_gain",
    "observer_gain",
    "sampled_cost",
    "sampled_lqr",
    "sampled_noise",
    "simulate",
    "ss2tf",
    "ss2zpk",
    "stability_margin",
    "tf2ss",
    "to_delta",
    "to_triplet",
    "van_loan",
]
