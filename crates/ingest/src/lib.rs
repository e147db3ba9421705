//! Readers that turn delivered files into typed Arrow batches and rejects.
