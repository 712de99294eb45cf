"""Read samples and studies from files."""
