//! Time, timelines and the rules of ITU-T X.147.
