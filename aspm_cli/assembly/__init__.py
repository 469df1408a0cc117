"""The protocol that a model meets, and the kit that it is built with."""
