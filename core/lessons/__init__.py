"""Short lessons: data files whose figures the engine computes."""
