"""The fourth clearing: offers stand, and robots bid with the whole fleet's future in view."""
