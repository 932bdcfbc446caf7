"""Run the benchmarks, print their rows, and keep them in results/benchmarks/. Use a quiet machine."""

import argparse
import json
import os
import platform
from importlib import import_module
from importlib.metadata import version

from dfthc.atomic import write_text

SUITES = (
    *("answer", "thc_pipeline", "fitting", "batches", "rounding", "bounds", "circuit"),
    *("initial_state", "reading", "planning", "report", "quick_estimate", "offsets"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small cases only")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {', '.join(unknown)}")
    machine = {"machine": platform.platform(), "cores": os.cpu_count(), "jax": version("jax")}
    print(machine)
    for suite in options.suites or SUITES:
        load, rows = os.getloadavg()[0], import_module(f"benchmarks.{suite}").measure(options.quick)
        for row in rows:
            print(
                *(
                    f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
                    for name, value in row.items()
                )
            )
        write_text(f"results/benchmarks/{suite}.json", json.dumps(machine | {"load": load, "rows": rows}, indent=1))


if __name__ == "__main__":
    main()
