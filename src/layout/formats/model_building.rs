//! What the readers of the graph formats share: adding nodes and stations to a site model.

use super::ParseError;
use super::document::Item;
use super::text::{numeric_id, quoted};
use crate::layout::{MAX_NODES, NodeId, SiteModel, Station};

const MAX_LEVELS: usize = 1_000;
/// Control points of one curve, or points along one lane.
pub const MAX_CURVE_POINTS: usize = 10_000;

impl SiteModel {
    /// `at` is where the file defines it.
    pub(super) fn add_node(
        &mut self,
        at: Item,
        id: &str,
        position: [f64; 2],
        level: &str,
    ) -> Result<NodeId, ParseError> {
        let count = self.builder.positions().len();
        if count >= MAX_NODES {
            return Err(at.error(format!("a layout has at most {MAX_NODES} nodes")));
        }
        let node = self.builder.add_node(id, position);
        if node.index() < count {
            return Err(at.error(format!("there is already a node {}", quoted(id))));
        }
        let known = self.level_names.iter().rposition(|name| **name == *level);
        if known.is_none() && self.level_names.len() >= MAX_LEVELS {
            return Err(at.error(format!("a layout has at most {MAX_LEVELS} levels")));
        }
        self.levels.push(known.unwrap_or(self.level_names.len()) as u16);
        if known.is_none() {
            self.level_names.push(level.into());
        }
        Ok(node)
    }

    /// The node whose id the item holds.
    pub(super) fn node(&self, id: Item) -> Result<NodeId, ParseError> {
        let name = id.text()?;
        let names = self.builder.names();
        let node = names.find(name).or_else(|| names.find(&numeric_id(name)?));
        node.ok_or_else(|| id.error(format!("{}: there is no node {}", quoted(id.key()), quoted(name))))
    }

    /// A station for parking or charging makes its nodes Haven candidates; any other, task endpoints.
    pub(super) fn add_station(&mut self, names: &[&str], nodes: &[NodeId], is_for_parking: bool) {
        if nodes.is_empty() {
            return;
        }
        if is_for_parking {
            self.haven_candidates.extend(nodes);
        } else {
            self.endpoints.extend(nodes);
        }
        for &name in names {
            self.stations.push(Station { name: name.into(), nodes: nodes.to_vec() });
        }
    }
}

/// Whether one of its words is about parking or charging.
pub fn speaks_of_parking(text: &str) -> bool {
    speaks_of_charging(text) || has_word(text, &["park", "parking", "parkplatz", "dwell", "dwelling"])
}

/// As `startCharging` does, but not `discharge`.
pub fn speaks_of_charging(text: &str) -> bool {
    has_word(text, &["charge", "charger", "charging", "recharge", "recharging", "ladestation"])
}

fn has_word(text: &str, known: &[&str]) -> bool {
    let letters: Vec<_> = text.chars().collect();
    let words = letters.chunk_by(|first, next| {
        first.is_alphabetic() && next.is_alphabetic() && !(first.is_lowercase() && next.is_uppercase())
    });
    words.map(|word| String::from_iter(word).to_lowercase()).any(|word| known.contains(&word.as_str()))
}

/// The points of a curve under `key`.
pub fn curve_points<'a, T>(
    curve: Item<'a>,
    key: &str,
    read: impl FnMut(Item<'a>) -> Result<T, ParseError>,
) -> Result<Vec<T>, ParseError> {
    let points: Vec<T> = curve.all(key).take(MAX_CURVE_POINTS + 1).map(read).collect::<Result<_, _>>()?;
    if points.len() > MAX_CURVE_POINTS {
        return Err(curve.error(format!("`{key}` has more than the limit of {MAX_CURVE_POINTS} entries")));
    }
    Ok(points)
}
