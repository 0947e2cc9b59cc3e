"""The search for a front between several objectives. Begin with `coordinator`."""
