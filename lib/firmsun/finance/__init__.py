"""The one way to count money: a system's price, its cash flows, their value and its payback."""

from firmsun.finance.cash_flows import CashFlows as CashFlows
from firmsun.finance.cash_flows import Finance as Finance
from firmsun.finance.cash_flows import Purchase as Purchase
from firmsun.finance.cash_flows import annuity as annuity
from firmsun.finance.cash_flows import capital_cost as capital_cost
from firmsun.finance.cash_flows import payback_years as payback_years
from firmsun.finance.cash_flows import service_years as service_years

__all__: list[str] = []
