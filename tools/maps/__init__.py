"""Maps that labs already own, turned into sites, and pictures of sites."""
