"""`dfthc doctor`: whether this machine can run a campaign."""

from dfthc.cli.common import ConfigOption, JsonOption, print_figures
from dfthc.errors import DfthcError


def doctor(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """Check JAX's devices, PySCF, block2, SLURM and DFTHC_DATA, by using each.

    A part is `ok`, `absent` (a campaign can do without it) or `failed`, which makes the exit code non-zero.
    """
    from dfthc.campaign.runner.health import check_all

    findings = check_all(config)
    failed = [name for name, finding in findings.items() if finding["status"] == "failed"]
    if as_json:
        print_figures({"ok": not failed, "checks": findings}, as_json=True)
    else:
        for name, finding in findings.items():
            print(f"{name:<7} {finding['status']:<7} {finding['detail']}")
    if failed:
        raise DfthcError(f"These checks failed: {', '.join(failed)}.")
