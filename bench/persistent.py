"""What ``activity_correlation`` costs the exact methods."""

from . import workloads as w
from .rows import fixed, slower

_CURVE_DB = w.CURVE_DB - 1
_INDEPENDENT, _PERSISTENT = "block at 10 dB SNR, −6 to 14 dB", "block with activity_correlation=0.9"
_LINK = {"snr_db": 10, "activity_correlation": 0.9}

END_TO_END = {_PERSISTENT: fixed(w.analyse, "block", "auto", _CURVE_DB, _LINK)}
LONG = {
    _INDEPENDENT: fixed(w.analyse, "block", "auto", _CURVE_DB, {"snr_db": 10}),
    f"{_PERSISTENT}, 80 users": fixed(w.analyse, "block", "auto", _CURVE_DB, _LINK | {"users": 80}),
}
ROWS = [slower(_PERSISTENT, _INDEPENDENT, most=3), slower(f"{_PERSISTENT}, 80 users", _PERSISTENT, most=15)]
