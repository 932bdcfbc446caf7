"""A campaign's config. `loading.read_config` reads the file, and `loading.load_campaign` checks it against `models`."""
