//! The run, the SQL functions and the models, on DataFusion.
