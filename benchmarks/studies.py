"""What the scripts behind the manual's conclusions share: tuning, and the sensitivity study."""

from d2demu.analysis.statistics.sensitivity import conclusion, studies, table_of
from d2demu.analysis.wording import settings, with_interval
from d2demu.launch import compare


def tuned(scenario, modes=None):
    """Returns the scenario with each mode's best settings in it."""
    found = compare(scenario.set({"realizations": 1}), modes=modes, tune=True).summary["tuned"]
    return scenario.set(
        {f"modes.{each['mode']}.{k}": v for each in found for k, v in each["settings"].items()}
    )


def figures(row):
    """Returns a mode's verdict and its main figures, as text."""
    demand, packets = row["demand"], row["packets"]
    cells = [row["mode"], f"{demand['verdict']} ({demand['realizations_met']} drops)"]
    cells += [f"worst pair {demand['worst_ratio'] or 0:.1%}"]
    cells += [f"transmit {with_interval(row, 'total_power_mw')}"]
    cells += [f"signalling {row['signalling_power_mw']:.2g}"]
    cells += [f"devices {row['device_power_mw']:,.0f}"]
    if row["optimum_power_mw"]:
        cells += [f"optimum {row['optimum_power_mw']:.3g}"]
    if row["mean_delay_ms"]:
        cells += [f"delay {row['mean_delay_ms']:,.0f} ms"]
    if packets:
        cells += [f"{packets['delivery_ratio']:.2%} in {packets['latency_ms']['median']} ms"]
    return " | ".join(cells)


def study(name, scenario, modes=None, tune=True):
    """Prints the tuned modes' figures, and how their difference fares under `--sensitivity`.

    The modes keep their settings under each changed assumption. `compare --tune --sensitivity`
    tunes them anew under each, and takes about ten times as long.
    """
    scenario = tuned(scenario, modes) if tune else scenario
    summary = compare(scenario, modes=modes, sensitivity=True).summary
    print(f"\n## {name}")
    for row in summary["rows"]:
        print(figures(row), "|", settings(scenario.modes.get(row["mode"], {})))
    for each in studies(summary):
        for line in table_of(each):
            print(*(cell.replace("\n ", "") for cell in line), sep=" | ")
        print(f"{each.title}: {conclusion(each)}", flush=True)
