"""Live use, one call at a time: windows, versions and saving."""
