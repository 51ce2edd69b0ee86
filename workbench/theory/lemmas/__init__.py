"""The lemmas, propositions and corollaries of the five papers, as tests on a run."""
