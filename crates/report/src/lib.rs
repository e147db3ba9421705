//! Figures to HTML, PDF, XLSX, CSV and JSON.
