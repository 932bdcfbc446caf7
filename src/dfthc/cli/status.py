"""`dfthc status`: what is done, failed and left."""

from pathlib import Path
from typing import Any

from dfthc.cli.common import ConfigOption, JsonOption, print_figures


def status(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """Show what is done, failed and left in this folder's campaign, and the best fits so far."""
    from dfthc.campaign.locks import is_live
    from dfthc.campaign.runner.launch import open_campaign
    from dfthc.campaign.status import molecule_status

    molecules = {plan.name: molecule_status(plan) for plan in open_campaign([config] if config else [], {}).known}
    if as_json:
        print_figures({"running": is_live(Path()), "molecules": molecules}, as_json=True)
        return
    print("A run is live in this folder." if is_live(Path()) else "No run is live in this folder.")
    for name, state in molecules.items():
        jobs, restarts = state["jobs"], state["restarts"]
        causes = ", ".join(f"{count} {cause}" for cause, count in restarts["failures"].items())
        print(f"\n{name}\n  jobs         {jobs['done']} done, {len(state['failed_jobs'])} failed, {jobs['left']} left")
        failed = f"{restarts['failed']} failed" + (f" ({causes})" if causes else "")
        print(f"  restarts     {restarts['done']} done, {failed}, {restarts['left']} left")
        for failure in state["failed_jobs"]:
            print(f"  failed       {failure['rule']}: {failure['cause']} ({failure['log']})")
        if stages := " ".join(state["outdated_stages"]):
            redo = f"dfthc run {name} --forcerun {stages}"
            print(f"  outdated     An older method made some results. To redo them: {redo}")
        for row in state["best"]:
            print(f"  {row['rule']:<12} {_describe(row)}")


def _describe(row: dict[str, Any]) -> str:
    if row["status"] == "no_fit":
        return "no validated fit yet"
    nearest = "none passes yet; nearest: " if row["status"] == "nearest" else ""
    unscanned = ", bits not scanned" if row["bits_from"] == "config" else ""
    return (
        f"{nearest}({row['ranks']}, {row['bases']}, {row['copies']}), {row['total_toffolis']:.3g} Toffolis, "
        f"{row['logical_qubits']} qubits, from {row['draws']} restarts{unscanned}"
    )
