# With the development environment activated: pip install pre-commit, and then pre-commit install.
# The hooks run that environment's tools, so requirements.lock alone sets their versions.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^bayesmse/.*\.pyi?$
        # A change in one module can break the types of another, so the whole package is checked.
        pass_filenames: false
