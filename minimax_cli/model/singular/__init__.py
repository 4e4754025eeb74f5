"""Points of a domain at which a formula has no value: removable 0/0s, poles and infinite ends."""
