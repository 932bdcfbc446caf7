import os

# Each core has a test process already. More threads would spin, and would let PySCF end in another local minimum.
os.environ["OMP_NUM_THREADS"] = "1"
