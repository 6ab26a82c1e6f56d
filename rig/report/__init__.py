"""Pages, JUnit and summaries, all rendered from a run's record."""
