import pytest

from gasledger.errors import GasledgerError
from gasledger.station.station import parse_station
from tests.sites import FLOW_STATION


def priced(per):
    return parse_station("s", f'{FLOW_STATION}\n[price]\namount = 36\ncurrency = "EUR"\nper = "{per}"\n')


@pytest.mark.parametrize(
    ("per", "quantity", "money"),
    [("1 MWh", "energy", 0.01), ("1000 m3", "standard_volume", 0.036), ("1 t", "mass", 0.036)],
)
def test_a_price_is_given_for_the_ledgers_unit(per, quantity, money):
    assert priced(per).epochs[0].settings.price.rate == (quantity, pytest.approx(money))


@pytest.mark.parametrize("per", ["1 bar", "0 MWh"])
def test_a_price_for_no_amount_of_gas_is_refused(per):
    with pytest.raises(GasledgerError, match=r"price\.per: give an amount of energy"):
        priced(per)


def test_a_new_price_recomputes_nothing():
    assert not list(priced("1 MWh").differences(parse_station("s", FLOW_STATION)))
