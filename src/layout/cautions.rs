//! What is amiss with a fleet that is accepted all the same, since a site in service may have it.

use super::formats::text::quoted;
use super::{Layout, NodeId};

impl Layout {
    pub fn warnings_about(&self, havens: &[NodeId]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_off_work_level(havens) {
            let level = quoted(self.drawing.level_name(havens[0]));
            warnings.push(format!("this fleet's Havens are on level {level}, so it can only work there"));
        }
        warnings
    }
}
