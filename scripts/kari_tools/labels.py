"""What a run's axes and columns are called in a picture."""

from dataclasses import dataclass
from typing import Any

SI_UNITS = {
    "t": "s",
    "x": "m",
    "v": "m/s",
    "drift": "m/s",
    "density": "m⁻³",
    "gained": "m⁻³",
    "lost": "m⁻³",
    "mass": "kg/m³",
    "momentum": "kg/(m² s)",
    "energy": "J/m³",
    "field energy": "J/m³",
    "temperature": "eV",
    "heat flux": "W/m²",
    "potential": "V",
}


@dataclass
class Labels:
    deck: dict[str, Any]

    @property
    def is_plasma(self) -> bool:
        return bool(self.deck["model"] != "heat")

    @property
    def is_radial(self) -> bool:
        return bool(self.deck["grid"].get("geometry") == "axisymmetric")

    def symbol(self, axis: int) -> str:
        """Axes count from 1."""
        if self.is_radial:
            return r"$v_\parallel$" if axis == 1 else r"$v_\perp$"
        return f"${'v' if self.is_plasma else 'x'}_{axis}$"

    def axis(self, axis: int) -> str:
        return self._with(self.symbol(axis), SI_UNITS["v"])

    def values(self, integrated: int = 0) -> str:
        """Of a field that is integrated over so many dimensions."""
        power = (3 if self.is_radial else len(self.deck["grid"]["n"])) - integrated
        unit = ["s/m⁴", "s²/m⁵", "s³/m⁶"][power - 1]
        return self._with("∫" * bool(integrated) + ("f" if self.is_plasma else "u"), unit)

    def column(self, key: str, is_total: bool = False) -> str:
        """A line's totals are integrals over x."""
        name = key.replace("_", " ")
        unit = SI_UNITS.get(name.rstrip(" 123"), "")
        if is_total and "space" in self.deck and key != "temperature":
            unit = unit.replace("³", "²").replace("m² s", "m s")
        return self._with(name, unit)

    def time(self, time: float) -> str:
        return f"t = {time:g}" + " s" * self._is_si

    @property
    def _is_si(self) -> bool:
        return str(self.deck.get("units")).upper() == "SI"

    def _with(self, name: str, unit: str) -> str:
        return f"{name} ({unit})" if self._is_si and unit else name
