# The same linters as in CI, at the versions in .venv. Turn it on with: pre-commit install
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import layers
        entry: python packaging/run.py lint
        language: python
        pass_filenames: false
        files: \.py$|^pyproject\.toml$
