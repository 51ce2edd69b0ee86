root: README
subtrees:
  - caption: Course
    entries:
      - file: notebooks/index
      - file: notebooks/consensus
      - file: notebooks/dqm
      - file: notebooks/esom
      - file: notebooks/pdqn
      - file: notebooks/bfgs_admm
      - file: notebooks/hippo
      - file: notebooks/comparing
      - file: notebooks/own_data
      - file: notebooks/own_method
      - file: notebooks/proof
      - file: notebooks/deciding
      - file: notebooks/federated
      - file: notebooks/tour
      - file: notebooks/raw_data
      - file: notebooks/large
      - file: notebooks/sliders
  - caption: Manual
    entries:
      - file: docs/methods
      - file: docs/networks
      - file: docs/server
      - file: docs/data
      - file: docs/comparing
      - file: docs/theory
      - file: docs/rates
      - file: docs/certificates
      - file: docs/deciding
      - file: docs/extending
      - file: docs/mpi
      - file: docs/performance
      - file: docs/glossary
  - caption: The five papers
    entries:
      - file: docs/references
      - file: docs/results
      - file: docs/errata
      - file: docs/experiments
      - file: docs/claims
        entries:
          - glob: verification/*
  - caption: Reference
    entries:
      - file: docs/api
      - glob: docs/generated/*
      - file: docs/architecture
