"""From Python: what each mode spends, as the cell grows.

python examples/radius_sweep.py
"""

from d2demu.launch import Scenario, compare

result = compare(Scenario(realizations=2), vary={"cell.radius_m": [250, 2000]})
table = result.realizations.to_pandas()
table["overlap"] = table["slots_data_collision"] / result.summary["rows"][0]["measured_slots"]
print(table.groupby(["mode", "cell.radius_m", "verdict"])[["total_power_mw", "overlap"]].mean())
for difference in result.summary["differences"]:
    print(difference["varied"], difference["sentence"])
