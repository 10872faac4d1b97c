"""Units and names, as people write them."""

import math
import re
import unicodedata

_TURN = 2 * math.pi
# Each unit's quantity and its size in SI, by its spelling as `_spelling` leaves it.
_SIZES: dict[str, dict[str, float]] = {
    "time": {"s sec secs second seconds sek sekunde sekunden seg segundos secondes secondi с сек 秒 초": 1,
             "ms msec millis millisecond milliseconds msek мс 毫秒 ミリ秒": 1e-3,
             "us μs usec μsec micros microsecond microseconds мкс 微秒": 1e-6,
             "ns nsec nanosec nanosecond nanoseconds нс": 1e-9, "ps": 1e-12, "min minute minutes мин": 60,
             "h hr hrs hour hours std stunden heures horas ч 小时": 3600, "d day days tage jours días": 86400},
    "current": {"a amp amps ampere amperes ampère а 安": 1, "ka ка": 1e3,
                "ma milliamp milliamps milliampere milliamperes ма 毫安": 1e-3, "ua μa": 1e-6},
    "voltage": {"v volt volts в 伏": 1, "mv millivolt millivolts мв": 1e-3, "kv кв": 1e3},
    "speed": {"rad/s rad/sec rad_s rads radps rad_per_s radpers radpersec rads-1 рад/с": 1,
              "krpm": 1e3 * _TURN / 60,
              "rpm r/min rev/min 1/min u/min tr/min min-1 /min upm obr/min ot/min giri/min об/мин 转/分": _TURN / 60,
              "rps rev/s r/s": _TURN, "deg/s °/s deg_s": _TURN / 360},
    "angle": {"rad radian radians рад": 1, "deg ° degree degrees": _TURN / 360, "rev turn turns": _TURN},
    "flux": {"wb vs weber": 1, "mwb mvs": 1e-3},
    "torque": {"nm": 1, "knm": 1e3, "mnm": 1e-3},
    "rate": {"hz hertz гц 赫兹 s/s sa/s sps": 1, "khz кгц ks/s ksa/s ksps": 1e3, "mhz мгц ms/s msa/s msps": 1e6,
             "ghz gs/s gsa/s gsps": 1e9},
    "index": {"sequence index sample samples": 1},
}  # fmt: skip
_UNITS = {
    spelling: (kind, size)
    for kind, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
_TIME_NAMES = re.compile(
    r"t|x|xaxis|xvalue|(elapsed|relative|rel|abs|absolute|sim|simulation|date|clock)?times?(stamps?)?|tout|zeit|temps|tiempo"
)
_INDEX_NAMES = re.compile(r"k|idx|index|no|nr|row|seq|sequence|count|counter|sample(s|no|number|index)?")
_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*([^\[\](){}]*?)\s*[\])}]")
_A_RATE = re.compile(r"\d[\d., ]*(?:[kM]?(?:Hz|sps|Sa?/s)|\w{4,}(?:/| \w+ )s\w*)", re.I)  # a remark, and no unit
_MULTIPLE = re.compile(
    r"[\[(]?(?:1/(?P<parts>10+)|(?P<times>(?:0[.,]|[1-9]\d*[.,]?)\d*(?:e-\d)?)) ?(?P<unit>[^\W\d].*)"
)
_CAMEL_JOINT = re.compile(  # as in timeMs, currentAMilliamps, IamA and currentAmA
    r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[a-z][A-Z])(?=[A-Z][a-z]|[mk][AV]$)|(?<=^[IiUuVv][a-cA-Cuvw1-3])(?=[mk][AV]$)"
)
_CYRILLIC_PHASES = ("а", "в", "с")  # also ampere, volt and second


def squeeze(name: str) -> str:
    """The name's letters and digits alone, in lower case, for comparing names."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def lookup(unit: str) -> tuple[str, float] | None:
    """The unit's quantity and its size in SI, such as ("time", 1e-4) for "0.1 ms"; None if it is unknown."""
    if unit.strip("[]() ") in ("H", "D"):  # henry, and a duty ratio
        return None
    return _UNITS.get(_spelling(unit)) or _multiple(unit)


def is_multiple(unit: str) -> bool:
    return _spelling(unit) not in _UNITS and bool(_multiple(unit))


def looks_like_unit(cell: str) -> bool:
    """`125 us` is more likely a value, and `day` a name."""
    bare, (kind, size) = _BRACKETED.fullmatch(cell), lookup(cell) or ("", 1.0)
    is_doubtful = kind == "time" and (is_multiple(cell) or (size > 60 and cell != "h"))
    return bool((kind and not is_doubtful) or (bare and not bare[1]) or cell in ("-", "%", "Value"))


def kind_of(unit: str) -> str:
    """The unit's quantity, such as "time"; "" if it is unknown."""
    return (lookup(unit) or ("",))[0]


def split_unit(label: str) -> tuple[str, str]:
    """`Ia (mA)`, `Time in ms`, `n/rpm`, `t_s`, `timeMs` and `Ia_mA_` as a name and a unit.

    Only brackets can hold an unknown unit.
    """
    label = unicodedata.normalize("NFKC", label).strip()
    if (parts := _BRACKETED.fullmatch(label)) and not parts[2].isdigit():
        return split_unit(parts[1]) if _A_RATE.fullmatch(parts[2]) else (parts[1], parts[2])
    for joint in re.finditer(r"(?:^|\s+)in\s+|\s*[/,]\s*|[_\s]+", label, re.I):
        name, unit = label[: joint.start()], label[joint.end() :]
        is_a_phase = unit.lower() in _CYRILLIC_PHASES and not joint[0].strip("_ ")
        if _can_end(name, unit) and not is_a_phase:
            return name, unit
    return _split_mangled(label) or _split_camel_case(label) or (label, "")


def is_time_name(label: str) -> bool:
    return bool(_TIME_NAMES.fullmatch(squeeze(split_unit(label)[0])))


def is_index_name(label: str) -> bool:
    return label == "#" or bool(_INDEX_NAMES.fullmatch(squeeze(label)))


def quantity(text: str, decimal: str) -> float | None:
    """The value in SI of a preamble's `2.0e-6`, `2 us` or `CH1:1 MSa/s`; None for any other text."""
    parts = re.fullmatch(r"(?:\w+:)?\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\S*)", text.replace(decimal, "."))
    unit = lookup(parts[2]) if parts and parts[2] else ("", 1.0)
    try:
        return float(parts[1]) * unit[1] if parts and unit else None
    except ValueError:
        return None


def _multiple(unit: str) -> tuple[str, float] | None:
    """Of a step such as `100us` or `0.1 A`. `20 A` and `1500 rpm` are ranges or ratings, and no units."""
    parts = _MULTIPLE.fullmatch(unicodedata.normalize("NFKC", unit).strip())
    if not parts or not (base := _UNITS.get(_spelling(parts["unit"]))):
        return None
    (kind, size), count = base, 1 / float(parts["parts"]) if parts["parts"] else float(parts["times"].replace(",", "."))
    is_step = count * size < 1 if kind in ("time", "current", "voltage") else count < 1 and kind != "rate"
    return (kind, float(f"{count * size:.15g}")) if is_step and count else None


def _can_end(name: str, unit: str) -> bool:
    """Whether this is a unit, though it is in no brackets. `i_d` is not in days, nor `Phase 2 mA` in 2 mA."""
    kind, size = lookup(unit) or ("", 1.0)
    if is_multiple(unit):
        return " " not in unit and not name[-1:].isdigit()
    if kind == "time" and size > 60:
        return unit != "d" and bool(_TIME_NAMES.fullmatch(squeeze(name)))
    return bool(kind)


def _split_mangled(label: str) -> tuple[str, str] | None:
    """MATLAB writes `_`, and R writes `.`, for each bracket and slash: `Speed_rad_s_` and `Ia..mA.`."""
    if not label.endswith(("_", ".")) or re.search(r"__[sA]_$", label):  # MATLAB's µs and µA have lost their µ
        return None
    for joint in re.finditer(r"[_.]+", label[:-1]):
        name, rest = label[: joint.start()], label[joint.end() : -1]
        for unit in (re.sub("[_.]", lost, rest) for lost in "/.-"):
            if name and _can_end(name, unit):
                return name, unit
    return None


def _split_camel_case(label: str) -> tuple[str, str] | None:
    """`speedMin` and `motorUa` end in no unit."""
    for joint in _CAMEL_JOINT.finditer(label):
        name, unit = label[: joint.start()], label[joint.end() :]
        if kind_of(unit) == "time" and _TIME_NAMES.fullmatch(squeeze(name)):
            return name, unit
        if kind_of(unit) in ("current", "voltage", "speed", "angle") and unit not in ("Ua", "Rev"):
            return name, unit
    return None


def _spelling(unit: str) -> str:
    return re.sub(r"[\s\[\](){}·*^.]", "", unicodedata.normalize("NFKC", unit).lower().replace("−", "-"))
