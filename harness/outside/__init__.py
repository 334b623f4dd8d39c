"""Work that is done elsewhere: problems go out as files, and answers come back to be judged."""
