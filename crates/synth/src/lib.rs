//! Synthetic networks whose true availability is known.
