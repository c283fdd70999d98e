# The checks of `make lint`, with the pinned tools in .venv, so that nothing is fetched.
# To use them: make venv-dev && .venv/bin/pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: check-package
        name: mypy and the import rules
        entry: sh scripts/check-package.sh
        language: system
        files: ^((mrc|actors|strategies)/.*\.py|run_\w+\.py|pyproject\.toml|\.importlinter)$
        pass_filenames: false
