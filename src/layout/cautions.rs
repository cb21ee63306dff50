//! What is amiss with a fleet that is accepted all the same, since a site in service may have it.

use super::formats::text::{listed, quoted};
use super::{Layout, NodeId};

impl Layout {
    pub fn warnings_about(&self, havens: &[NodeId]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_off_work_level(havens) {
            let level = quoted(self.drawing.level_name(havens[0]));
            warnings.push(format!("this fleet's Havens are on level {level}, so it can only work there"));
        }
        let in_cabins = havens.iter().filter(|&&haven| self.is_cabin(haven)).map(|&haven| self.graph.name(haven));
        if let Some(names) = listed(in_cabins) {
            warnings.push(format!(
                "these Havens are in lift cabins, where a robot blocks the lift and may be carried off; move each \
                 with `haven robot move-haven`, or name a fleet on the Havens that `haven check` proposes: {names}"
            ));
        }
        warnings
    }
}
