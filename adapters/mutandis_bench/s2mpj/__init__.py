"""What `cutest` and `fits` share: the problems of S2MPJ (Gratton and Toint), their peers and their scores."""
