"""Start one job: python job.py FOLDER FOLDER RULE OPTIONS < ORDER. It imports nothing of Snakemake.

A conda environment holds dfthc's dependencies alone, so the two folders say where the package and its metadata are.
"""

import signal
import sys

signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches every job, and the run speaks for them
sys.path += sys.argv[1:3]

from dfthc.campaign.runner.worker import main  # noqa: E402

main(sys.argv[3:])
