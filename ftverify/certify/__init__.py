"""Writes certificates, and says where they are kept. Nothing here has to be trusted."""
