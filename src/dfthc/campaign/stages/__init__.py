"""The kinds of job that a molecule has, one in each file. `registry` lists them, and `stage` says what one is."""
