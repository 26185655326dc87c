//! An event-sourced permission store: any access decision, as of any time, with proof.
