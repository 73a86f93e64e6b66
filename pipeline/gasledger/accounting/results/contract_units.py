"""Stored quantities in the units and at the pressure base of a station's contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gasledger.metering.results.columns import DECIMALS
from gasledger.station.contract import FIELD_VOLUMES, SIXTY_FAHRENHEIT, Contract
from gasledger.station.units import parse_unit
from gasledger.store.ledger.station_files import StationVersion

CONTRACT_AMOUNTS = {
    "contract_volume": "standard_volume_m3",
    "contract_reverse_volume": "reverse_standard_volume_m3",
    "contract_energy": "energy_mj",
    "contract_reverse_energy": "reverse_energy_mj",
}
_UNCERTAINTIES = {
    "contract_volume_uncertainty": "standard_volume_uncertainty_m3",
    "contract_reverse_volume_uncertainty": "reverse_standard_volume_uncertainty_m3",
    "contract_energy_uncertainty": "energy_uncertainty_mj",
    "contract_reverse_energy_uncertainty": "reverse_energy_uncertainty_mj",
}
CONTRACT_NUMBERS = (*CONTRACT_AMOUNTS, *_UNCERTAINTIES, "contract_calorific_value")
CONTRACT_TEXTS = ("contract_volume_unit", "contract_energy_unit", "contract_calorific_value_unit", "contract_base")
CONTRACT_COLUMNS = (*CONTRACT_NUMBERS, *CONTRACT_TEXTS)
_NO_CONTRACT = dict.fromkeys(CONTRACT_COLUMNS)
_ICE_POINT = 273.15
_STEP = Decimal(1).scaleb(-DECIMALS)

Row = Mapping[str, Any]


@dataclass(frozen=True)
class ContractUnits:
    contract: Contract

    @property
    def is_field(self) -> bool:
        return self.contract.volume_unit in FIELD_VOLUMES

    @property
    def volume_unit(self) -> str:
        return self.contract.volume_unit

    @property
    def energy_unit(self) -> str:
        return self.contract.energy_unit or ("MMBtu" if self.is_field else "kWh")

    @property
    def calorific_value_unit(self) -> str:
        return "Btu/ft3" if self.is_field else "kWh/m3" if self.energy_unit.endswith("Wh") else "MJ/m3"

    @property
    def per_mj(self) -> float:
        return 1e6 / parse_unit(self.energy_unit).scale

    def _base_of(self, row: Row) -> tuple[float, float, float] | None:
        """The contract's pressure and temperature, and how much larger a volume of the row's is at them."""
        if row["reference_pressure_kpa"] is None:
            return None
        pressure, temperature = 1000 * row["reference_pressure_kpa"], row["reference_temperature_degc"] + _ICE_POINT
        if not self.contract.suits(temperature):
            return None
        # Reference conditions are stored to six decimals, which must not look like another base.
        pairs = (self.contract.pressure_base or pressure, pressure), (SIXTY_FAHRENHEIT, temperature)
        ratios = [1.0 if abs(new / old - 1) < 1e-8 else new / old for new, old in pairs]
        if not self.is_field:
            return pairs[0][0], temperature, 1 / ratios[0]
        return pairs[0][0], SIXTY_FAHRENHEIT, ratios[1] / ratios[0]

    def per_m3(self, row: Row) -> float | None:
        """For a standard m³ at a row's reference conditions."""
        base = self._base_of(row)
        return base and base[2] / parse_unit(self.volume_unit.replace("scf", "ft3")).scale

    def columns(self, row: Row) -> dict[str, Any]:
        """The values of `CONTRACT_COLUMNS`, for a row of volumes or a billing line."""
        found: dict[str, Any] = dict(_NO_CONTRACT)
        per_m3, per_mj = self.per_m3(row), self.per_mj
        for name, stored in (CONTRACT_AMOUNTS | _UNCERTAINTIES).items():
            factor = per_mj if "energy" in name else per_m3
            if factor and (value := row.get(stored)) is not None:
                is_amount = name in CONTRACT_AMOUNTS
                found[name] = (
                    (value * Decimal(factor)).quantize(_STEP) if is_amount else round(value * factor, DECIMALS)
                )
        found |= dict(
            zip(CONTRACT_TEXTS, (self.volume_unit, self.energy_unit, self.calorific_value_unit), strict=False)
        )
        if base := self._base_of(row):
            pressure, temperature, growth = base
            in_field = f"{pressure / parse_unit('psi').scale:.5g} psia and 60 °F"
            found["contract_base"] = (
                in_field if self.is_field else f"{pressure / 1000:g} kPa and {temperature - _ICE_POINT:.4g} °C"
            )
            if (heat := row.get("calorific_value_mj_m3")) is not None:
                size = parse_unit(self.calorific_value_unit).scale
                found["contract_calorific_value"] = round(heat * 1e6 / growth / size, DECIMALS)
        return found


def units_of(version: StationVersion | None) -> ContractUnits | None:
    # Parsing a station takes longer than most queries.
    if version is None or "contract" not in version.text:
        return None
    contract = version.parse().epochs[0].settings.contract
    return ContractUnits(contract) if contract else None


def with_contract(row: Row, units: ContractUnits | None) -> dict[str, Any]:
    return {**row, **(units.columns(row) if units else _NO_CONTRACT)}
