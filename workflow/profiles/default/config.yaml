# Options of a run on one machine. The command line overrides them.
cores: all
keep-going: true
# A retry is given more of the machine's memory, so fewer jobs run beside it.
retries: 2
# Files are written atomically and finished restarts are kept, so a killed job is cheap to run again.
rerun-incomplete: true
# A job's settings are in its file names, so a change of them needs no other trigger.
rerun-triggers: [mtime]
scheduler: greedy
