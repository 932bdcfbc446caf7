"""Start one job: python job.py FOLDER FOLDER RULE OPTIONS < ORDER. It imports nothing of Snakemake.

A conda environment holds dfthc's dependencies alone, so the two folders say where the package and its metadata are.
"""

import gc
import json
import signal
import sys

signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches every job, and the run speaks for them
sys.path += sys.argv[1:3]

from dfthc.campaign.runner.warm_start import run_warm  # noqa: E402

arguments, order = sys.argv[3:], json.load(sys.stdin)
if (exit_code := run_warm(arguments, order)) is not None:
    sys.exit(exit_code)

from dfthc.campaign.runner.worker import main  # noqa: E402

main(arguments, order)
gc.freeze()  # so that Python ends without going through every object once more
