name: site
on:
  push:
    branches: [main]
permissions:
  contents: read
concurrency: site
jobs:
  site:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make bench-site
      - uses: actions/upload-pages-artifact@v3
        with:
          path: .asv/html
      - id: deployment
        uses: actions/deploy-pages@v4
