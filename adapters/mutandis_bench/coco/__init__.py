"""The suites that are scored by COCO's targets: quick, bbob, constrained, mixed, noisy, rounds and large."""
