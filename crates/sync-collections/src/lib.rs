//! Collections that many threads and tasks use at once.
