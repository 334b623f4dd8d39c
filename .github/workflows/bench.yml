name: bench
on: pull_request
permissions:
  contents: read
jobs:
  bench:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      # The checkout is the merge of the request into its base, whose first parent is that base.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make bench BASE=HEAD~1 NEW=HEAD
      - if: failure()
        run: cat .asv/last.log
