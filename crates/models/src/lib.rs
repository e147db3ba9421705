//! Published models that predict availability.
