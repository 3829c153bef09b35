"""Which rate to believe: the caller's, the header's, the device's or the clock's."""

import re

from .._clock import SLOWEST_STEP, Timing, usual_rate

_OTHER_SENSOR = re.compile(r"(?i)acc|gyro|motion|mems|imu|aux|ppg|magnet")
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sampling|\bs_?rate|\bsfreq|\bfs|(?<!\w )\brate"
    r"|\btime(?=:\d+hz))\b(?: *[(\[]hz[)\]])?\.*[\s:=,;\"]*(?:eeg_)?"
    r"(?:(?P<grouped>1?\d[,.' ]\d{3})(?![\de]| *khz)"  # no EEG is sampled at 1.024 Hz
    r"|(?P<plain>\d+(?:\.\d+|,\d+(?=e| *k?hz))?(?:e[+-]?\d+)?) *(?P<kilo>khz)?)",
    re.I,
)


def stated_rate(preamble: str) -> float | None:
    for match in _RATE.finditer(preamble):
        owner = re.split(r"[\n,;]", preamble[: match.start()])[-1]
        if _OTHER_SENSOR.search(owner) and "eeg" not in owner.lower():
            continue
        if match["grouped"]:
            return float(re.sub(r"\D", "", match["grouped"]))
        return float(match["plain"].replace(",", ".")) * (1000 if match["kilo"] else 1)
    return None


def choose_rate(
    given: float | None, stated: float | None, nominal: float | None, clock: Timing | None
) -> tuple[float, list[str]]:
    """The rate, and a note if its sources disagree."""
    if clock and clock.sfreq < 1 / SLOWEST_STEP and not _agrees(clock, stated):
        raise ValueError(
            f"its rows are {1 / clock.sfreq:.3g} s apart, which is too slow for raw EEG. Export "
            "every sample, not band powers or averages (in Mind Monitor, set the recording "
            "interval to Constant)."
        )
    sources = {"sfreq": given, "its header": stated, "its device": None if stated else nominal}
    sources["its timestamps"] = clock.sfreq if clock else None
    rates = {source: rate for source, rate in sources.items() if rate}
    if not rates:
        raise ValueError(
            "it has no sampling rate in its header, and no usable timestamps. Pass sfreq=... "
            "(--sfreq HZ)."
        )
    best = next(iter(rates))
    if best == "its device" and clock and _is_another_setting(clock, rates[best]):
        best = "its timestamps"
    rate = rates.pop(best)
    if clock and _agrees(clock, rate) and best != "its timestamps":
        del rates["its timestamps"]
    others = [f"{own:g} Hz by {name}" for name, own in rates.items() if abs(own / rate - 1) > 1e-3]
    note = f"its rate is {rate:g} Hz by {best}, which is used, but {' and '.join(others)}"
    return float(rate), [note] if others else []


def _agrees(clock: Timing, rate: float | None) -> bool:
    return bool(rate and abs(clock.sfreq / rate - 1) <= 0.01 + min(2 * clock.error, 0.2))


def _is_another_setting(clock: Timing, nominal: float) -> bool:
    """Whether the clock shows beyond doubt that the device was set or resampled to another rate."""
    is_clear = clock.is_steady or abs(clock.sfreq / nominal - 1) > 0.1
    return bool(is_clear and usual_rate(clock.sfreq, 5e-3) and not _agrees(clock, nominal))
