//! Pins dependency features so that every cargo command shares one build.
