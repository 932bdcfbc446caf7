"""The compiled descent: its objective, kernels, schedule, devices and checkpoints."""
