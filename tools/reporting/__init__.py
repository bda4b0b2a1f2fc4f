"""What `report` and `calibrate` print and draw."""
