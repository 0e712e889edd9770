//! Test support shared by the crates of this workspace.
