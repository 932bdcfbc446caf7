"""The `dfthc` command. `main` lists the commands, each of which is the function of its name in a module here."""
