"""The reduction in NumPy integers. Each module has a twin in ../c that gives the same bytes."""
