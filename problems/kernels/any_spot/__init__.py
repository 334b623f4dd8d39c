"""PatchKernel: spots of any shape, which need be no product of two factors."""
