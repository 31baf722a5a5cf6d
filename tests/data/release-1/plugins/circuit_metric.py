"""The paper's metric, for a radio that also spends 20 mW on its circuits while it sends.

Pairs then prefer fewer, faster bursts. Reported power is still transmit power alone.

    d2demu run --engine local --plugin examples/circuit_metric.py
"""

CIRCUIT_MW = 20.0


def metric(power_mw, rate_bps, queue, v):
    return v * (power_mw + CIRCUIT_MW) - queue * rate_bps
