"""How a task changes hands: by its producer's consent, or on an operator's word."""
