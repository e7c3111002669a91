"""Parameters that make no sense together."""

import pytest
from support import load_text

import mesdsl

PLANT = """
    horizon { length = 2 h, step = 1 h }
    bus power: Electricity
    roof: PV { output -> power, available = 1 kW }
    spill: Sink { input <- power }
"""


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (
            "Grid { import_price = [3, 1] EUR/kWh, export_price = 2 EUR/kWh",
            "can take any flow: set max_import",
        ),
        ("Battery { capacity = 1 kWh, max_power = 1 kW, final_shortfall_price = 1 EUR/kWh", "a final level"),
    ],
)
def test_the_reason_is_given(instance, reason):
    with pytest.raises(mesdsl.InputError, match=reason):
        load_text(f"{PLANT}unit: {instance}, power <-> power }}")
