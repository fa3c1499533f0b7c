"""Device files, and the native steps of each kind of device."""
