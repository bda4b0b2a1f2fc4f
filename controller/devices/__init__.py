"""What a robot is fitted with beside its base: the laser, the meter and the rest."""
