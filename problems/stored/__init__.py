"""Problems as folders of plain files, which a program in any language can read."""
