"""The paper's own scenario, its stated numbers and its figures."""

from typing import Any

from ...antenna import wavelengths

PAPER: dict[str, Any] = {
    "ports": 128,
    "length_cm": 15,
    "carrier_ghz": 7,
    "users": 8,
    "activity": 0.5,
    "rounds": 4,
    "threshold_db": [0, 3, 5, 10],  # the paper names no threshold
    "model": ["marcum", "step", "br-as", "fpa"],
}
APERTURE = wavelengths(PAPER["length_cm"] / 100, PAPER["carrier_ghz"] * 1e9)
TABLE_PORTS = (48, 64, 96, 128, 256)
TARGET_OUTAGE = 0.01
