"""Builds the compiled drive from a config, sizing to the machine whatever [drive] leaves out."""

import math
from dataclasses import asdict

from deltaflux.config import Config
from deltaflux.config.link import Channel
from deltaflux.config.machine import dynamics_of
from deltaflux.errors import InputError
from deltaflux.ext.wire.decoder import FrameDecoder
from deltaflux.observers.observer_set import needed_quantities
from deltaflux.signals import RPM, TRUTHS, VOLTAGES, set_with, sets_of, slots_of
from deltaflux.wire.formats import counter_modulus, frame_layout, reply_layout

from .drive import LONGEST_DELAY, Controller, Drive, Plant, Transmitter

_ADC_STEPS = 1 << 14  # across twice the largest current, either way


def make_plant(config: Config, inertia: float) -> Plant:
    """Converts to the Γ model by itself, so that a slip in the observers' conversion would show."""
    machine, errors = config.machine, config.drive.plant
    stator_leakage, rotor_leakage = machine._leakages()
    ratio = 1 + stator_leakage / machine.magnetizing_inductance
    return Plant(
        {
            "stator_resistance": machine.stator_resistance * errors.stator_resistance_factor,
            "rotor_resistance": ratio**2 * machine.rotor_resistance,
            "leakage_inductance": ratio * stator_leakage + ratio**2 * rotor_leakage,
            "magnetizing_inductance": ratio * machine.magnetizing_inductance,
            "pole_pairs": machine.pole_pairs,
            "flux_scale": 1 / ratio,
            "inertia": inertia,
            "saturation_flux": errors.saturation_flux or 0.0,
            "period": config.observer.period,
        }
    )


def make_drive(config: Config) -> Drive:
    """By default it magnetises, runs up from 0.6 s to 1.6 s, and takes a load step at 2.2 s."""
    settings, period, model = config.drive, config.observer.period, dynamics_of(config.machine)
    max_current = settings.max_current or 2.5 * settings.flux / model.inductance
    usual_torque = 0.35 * model.torque_factor * settings.flux * max_current
    usual_speed = min(1500 * RPM, 0.1 / (model.pole_pairs * period))
    inertia = settings.inertia or usual_torque / usual_speed
    limits = {"flux": settings.flux, "max_current": max_current, "max_voltage": settings.dc_voltage / math.sqrt(3)}
    speed = settings.speed_rpm or [[0.6, 0.0], [1.6, usual_speed / RPM]]
    load = settings.load or [[2.2, 0.0], [2.2, usual_torque]]
    rates = {key: getattr(settings.faults, key) for key in ("loss", "cut", "corruption", "repeat")}
    return Drive(
        make_plant(config, inertia),
        Controller(asdict(model) | limits | {"inertia": inertia, "period": period}),
        Transmitter(frame_layout(config.link), rates, settings.seed),
        FrameDecoder(reply_layout()),
        [(time, rpm * RPM) for time, rpm in speed],
        [(time, torque) for time, torque in load],
        [(time, factor) for time, factor in settings.plant.rotor_resistance_factor],
        _sensors(config, 4 * max_current / _ADC_STEPS),
        _wiring(config),
        _terms([channel.signal for channel in config.link.channels]),
        settings.seed,
    )


def with_truth(config: Config) -> Config:
    """The same config, with the drive also sending its true values and any voltages needed, fast enough for that."""
    sent = [channel.signal for channel in config.link.channels]
    lacks_voltage = VOLTAGES in needed_quantities(config) and not any(
        name in each.names for each in sets_of(VOLTAGES) for name in sent
    )
    extra = [
        Channel(signal=name) for name in (*sets_of(VOLTAGES)[0].names * lacks_voltage, *TRUTHS) if name not in sent
    ]
    link = config.link._with(channels=config.link.channels + extra)
    layout = frame_layout(link)
    baud = math.ceil(10 * layout.size / layout.samples / config.observer.period)
    return config._with(link=link._with(baud=max(link.baud, baud)))


def _terms(sent: list[str]) -> list[tuple[int, str, float]]:
    """The table of signal sets, used backwards: each channel as a sum of what the drive knows."""
    terms = []
    for name, slot in slots_of(sent).items():
        if signal_set := set_with(name):
            weights = signal_set.weights[signal_set.names.index(name)]
            terms += [
                (slot, source, weight) for source, weight in zip(signal_set.sources, weights, strict=True) if weight
            ]
        elif name in TRUTHS:
            terms.append((slot, name, 1.0))
    return terms


def _sensors(config: Config, usual_step: float) -> dict[str, object]:
    sensors = config.drive.sensors
    return sensors.model_dump() | {
        "current_step": usual_step if sensors.current_step is None else sensors.current_step,
        "current_noise": usual_step / 2 if sensors.current_noise is None else sensors.current_noise,
        "encoder_counts": sensors.encoder_counts or 0,
    }


def _wiring(config: Config) -> dict[str, object]:
    settings, period = config.drive, config.observer.period
    delay, timeout = round(settings.faults.reply_delay / period), round(settings.reply_timeout / period)
    if delay > LONGEST_DELAY or (timeout > LONGEST_DELAY and settings.orientation == "host"):
        raise InputError(
            f"drive.reply_timeout or drive.faults.reply_delay is over {LONGEST_DELAY * period:.3g} s. Lower it."
        )
    return {
        "orientation": ("own", "true", "host").index(settings.orientation),
        "reply_delay": delay,
        "reply_timeout": min(timeout, LONGEST_DELAY),
        "deadline": round(settings.reply_deadline / period),
        "modulus": counter_modulus(config.link) or 1 << 16,
        "dead_time_voltage": settings.dc_voltage * settings.plant.dead_time / period,
    }
