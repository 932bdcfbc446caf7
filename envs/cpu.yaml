name: dfthc
