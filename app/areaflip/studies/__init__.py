"""Each paper's experiments, in one form: `form` says what a study takes and gives."""
