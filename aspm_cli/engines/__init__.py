"""The five models, and the registry that picks one."""
