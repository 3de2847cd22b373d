"""From protocols to findings. The engines do not import each other."""
