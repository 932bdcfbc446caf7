"""The compiled descent, which `factorization.fit` drives through `batches.BatchRunner`.

Other packages use `devices`, to choose where it runs, and the models of its `work` and its `memory`.
"""
