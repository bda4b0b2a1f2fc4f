"""Power models, the battery gauge and the field log."""
