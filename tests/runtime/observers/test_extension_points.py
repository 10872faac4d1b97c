import numpy as np
import pytest

from deltaflux import InputError, Observer, signals
from deltaflux.ext.kernel.kernel import KIND_NAMES, Kernel
from deltaflux.hil import run_scenario
from deltaflux.observers.kinds import kind_named
from deltaflux.observers.observer_set import build_observer_set
from support import complex_of, config, drive_log, error_against_log, phases, read_csv, write_csv


def test_a_made_up_signal_set_needs_only_its_row(cli, monkeypatch):
    weights = ((1.0, 1.0, 0.0), (0.0, 2.0, -1.0))
    row = signals.SignalSet(signals.CURRENTS, ("i_sum", "i_mix"), "A", ("i_a", "i_b", "i_c"), weights)
    monkeypatch.setattr(signals, "SIGNAL_SETS", [*signals.SIGNAL_SETS, row])

    channels = [{"signal": name} for name in ("omega_m", "i_mix", "unused", "i_sum")]
    checks = [{"measure": "flux_error", "max": 2e-4}]
    assert run_scenario("reference", {"link.channels": channels, "checks": checks}).passed

    log = drive_log("small")
    a, b, c = phases(complex_of(log, "i"))
    write_csv("log.csv", {"t": log["t"], "I_Sum (mA)": 1e3 * (a + b), "i_mix": 2 * b - c, "omega_m": log["omega_m"]})
    cli("replay", "log.csv", "--config", "small", "-o", "out.csv")
    assert error_against_log(complex_of(read_csv("out.csv"), "psi"), "small") < 1.3e-4


@pytest.mark.parametrize("name", KIND_NAMES)
def test_a_result_has_the_outputs_that_its_kind_declares(name):
    names = Observer(config(observer__kind=name)).run(*np.zeros((5, 3))).to_table().column_names
    assert names[names.index("status") + 1 :] == list(kind_named(name).outputs)


def test_an_unknown_kind_never_runs_as_another():
    with pytest.raises(InputError, match="Did you mean 'full-order'"):
        config(observer__kind="fuller-order")
    with pytest.raises(InputError, match="no kind"):
        Observer(config()._with(observer=config().observer._with(kind="fuller-order")))
    fields = build_observer_set(config(observer__kind="full-order"))[0].table.all_fields()
    with pytest.raises(ValueError, match="malformed"):
        Kernel(fields | {"kind": len(KIND_NAMES)})
