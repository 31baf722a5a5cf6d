"""An unknown key gets a suggestion only if that means the same."""

import pytest

from d2demu.launch import InputError, Scenario


@pytest.mark.parametrize(
    ("key", "advice"),
    [
        ("radio.circuit_power_mw", None),
        ("radio.min_power_mw", None),
        ("radio.noise_dbm", None),
        ("radio.snr_db", None),
        ("bs.max_power_mw", None),
        ("mobility.end_s", None),
        ("feedback.report_loss", None),
        ("radio.bandwith_mhz", "radio.bandwidth_mhz?"),
        ("raido.carrier_mhz", "radio.carrier_mhz?"),
        ("radio.maxpowermw", "radio.max_power_mw?"),
        ("radio.power_mw", "radio.max_power_mw?"),
        ("radio.max_power_dbm", "radio.max_power_mw? Its unit differs."),
        ("cell.radius", "cell.radius_m?"),
        ("traffic.rate_kbps", "demand.rate_kbps?"),
        ("realisations", "realizations?"),
    ],
)
def test_an_unknown_key(key, advice):
    with pytest.raises(InputError) as caught:
        Scenario().set({key: 20})
    fix = f"Did you mean {advice}" if advice else "`d2demu init` lists the keys."
    assert str(caught.value) == f"unknown key {key}. {fix}"
