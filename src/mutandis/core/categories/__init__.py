"""The search over categories, which every strategy gets. Begin with `search`."""
