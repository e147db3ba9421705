//! Values that can be read in two ways, such as `01/07/2026` and `1,234`.

use x147_pipeline::DateOrder;

use super::number::Mark;

/// What to do with a value that can be read in two ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambiguity {
    /// Let the rest of the file decide.
    AskFile,
    /// Skip it: this pass is only looking for an unambiguous value.
    Prescan,
    /// Do not consult the rest of the file.
    Refuse,
}

/// The first values that showed how a file spells its dates and numbers.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub order: Option<(DateOrder, String)>,
    pub mark: Option<Mark>,
    /// The decimal mark, if a count like `1.234` is whole.
    pub likely_mark: Option<Mark>,
}

impl Evidence {
    pub fn then(self, later: Self) -> Self {
        Self {
            order: self.order.or(later.order),
            mark: self.mark.or(later.mark),
            likely_mark: self.likely_mark.or(later.likely_mark),
        }
    }
}
