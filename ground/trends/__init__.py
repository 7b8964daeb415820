"""What a series of views says: drift, other instruments, and the lunar model itself."""
