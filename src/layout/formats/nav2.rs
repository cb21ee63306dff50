//! The GeoJSON route graphs of Nav2's route server. Metres, and metres per second.

use std::collections::BTreeSet;

use super::ParseError;
use super::document::Item;
use super::text::quoted;
use crate::layout::SiteModel;
use crate::layout::model::Course;
use crate::layout::scale::SpeedShare;

/// That of a node that names none.
const DEFAULT_FRAME: &str = "map";

#[derive(Default)]
struct Reader<'a> {
    model: SiteModel,
    frame: Option<&'a str>,
    operations: BTreeSet<&'a str>,
    bent_edges: Vec<String>,
    fractions: Vec<String>,
    with_cost: Vec<String>,
}

pub fn read(root: Item) -> Result<SiteModel, ParseError> {
    root.ignore_keys(&["type", "name", "crs", "bbox", "date_generated"]);
    let mut reader = Reader::default();
    let mut edges = Vec::new();
    let mut others = BTreeSet::new();
    for feature in root.all("features") {
        feature.ignore_keys(&["type", "bbox"]);
        match feature.get("geometry").and_then(|geometry| geometry.text_at("type")) {
            Some("Point") => reader.node(feature)?,
            Some("LineString" | "MultiLineString") => edges.push(feature),
            other => {
                others.insert(other.unwrap_or("none"));
                feature.ignore_keys(&["geometry", "properties"]);
            }
        }
    }
    for edge in edges {
        reader.edge(edge)?;
    }
    let mut model = reader.model;
    model.warn("features with these kinds of geometry are neither nodes nor edges", others);
    model.warn("as in Nav2, edges run straight, though these are drawn with bends", reader.bent_edges);
    model.warn("speed_limit is a percentage, but 1 or less is taken as a share of 1, on", reader.fractions);
    model.warn("routes go by time, and not by the cost of these edges", reader.with_cost);
    model.warn("operations are not commanded", reader.operations);
    Ok(model)
}

impl<'a> Reader<'a> {
    fn node(&mut self, feature: Item<'a>) -> Result<(), ParseError> {
        let properties = self.properties(feature)?;
        let coordinates = feature.require("geometry")?.require("coordinates")?;
        let [x, y] = match coordinates.children().take(4).collect::<Vec<_>>()[..] {
            [x, y] | [x, y, _] => [x.number()?, y.number()?],
            _ => return Err(coordinates.error("the `coordinates` of a node must be [x, y]")),
        };
        // Which places exclude each other could not be worked out across frames.
        let frame = properties.text_at("frame").unwrap_or(DEFAULT_FRAME);
        let first = *self.frame.get_or_insert(frame);
        if frame != first {
            let [frame, first] = [frame, first].map(quoted);
            let cause = format!("this node is in the frame {frame}, and the first in {first}: give all in one frame");
            return Err(properties.error(cause));
        }
        self.model.add_node(properties, properties.require("id")?.name()?, [x, y], "").map(drop)
    }

    /// An edge runs one way.
    fn edge(&mut self, feature: Item<'a>) -> Result<(), ParseError> {
        let properties = self.properties(feature)?;
        properties.ignore_keys(&["id", "overridable"]);
        let (from, to) =
            (self.model.node(properties.require("startid")?)?, self.model.node(properties.require("endid")?)?);
        let name = format!("{} to {}", self.model.builder.name(from), self.model.builder.name(to));
        if is_bent(feature.require("geometry")?) {
            self.bent_edges.push(name.clone());
        }
        feature.ignore_keys(&["geometry"]);
        // Editors write a cost of 0 for "not set".
        if properties.get("cost").is_some_and(|cost| cost.number() != Ok(0.0)) {
            self.with_cost.push(name.clone());
        }
        let limit = |key| properties.get("metadata").map_or(Ok(None), |metadata| metadata.measure_at(key, 1.0));
        let (limit, percent) = (limit("abs_speed_limit")?, limit("speed_limit")?);
        let share = percent.map(|percent| if percent <= 1.0 { percent } else { percent / 100.0 });
        self.fractions.extend(percent.filter(|&percent| percent <= 1.0).map(|_| name));
        let share =
            share.filter(|&share| share < 1.0).map(|share| SpeedShare { lane: self.model.lanes.len(), share, limit });
        self.model.speed_shares.extend(share);
        let speed = share.map(|share| share.speed(None)).or(limit);
        self.model.add_lane(from, to, false, Course { speed, ..Course::default() });
        Ok(())
    }

    fn properties(&mut self, feature: Item<'a>) -> Result<Item<'a>, ParseError> {
        let properties = feature.require("properties")?;
        let operations = properties.get("operations").into_iter().flat_map(Item::children);
        self.operations.extend(operations.filter_map(|operation| operation.text_at("type")));
        properties.ignore_keys(&["operations"]);
        Ok(properties)
    }
}

/// Whether a line, or a list of lines, has more than two points.
fn is_bent(geometry: Item) -> bool {
    let parts = geometry.all("coordinates");
    match geometry.text_at("type") {
        Some("LineString") => parts.count() > 2,
        _ => parts.flat_map(Item::children).count() > 2,
    }
}
