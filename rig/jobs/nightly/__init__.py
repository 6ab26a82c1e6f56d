"""The unattended run. A supervisor that touches no device watches a worker that holds the bench."""
