//! From stored records to verdicts, and from verdicts to each VC's history over a period.
//!
//! [`evidence`] has the rules of each input table. [`update`] keeps the stored verdicts true to the
//! records, and [`history`] reads them back.

pub mod blocks;
pub mod evidence;
pub mod history;
pub mod reduce;
pub mod sla;
pub mod update;
pub mod view;
pub mod window;
