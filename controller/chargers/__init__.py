"""Which charger to go to, and when to try one again."""
