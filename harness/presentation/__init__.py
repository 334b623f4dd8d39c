"""What both jobs show their results with: numbers, terminal text, tables, charts, HTML."""
