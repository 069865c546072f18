"""Arbitrage backtests of one battery or a sized fleet."""
