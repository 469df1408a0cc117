"""YAML to validated, frozen models. The `model` key picks the schema."""
