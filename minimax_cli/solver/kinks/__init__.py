"""Solving a problem whose rows keep kinks, by smooth problems that stand in for it near a point."""
