"""Small helpers that know nothing of antennas or HARQ."""
