"""Bad days drawn from a seed: mishaps, a person who answers notices, and the promises."""
