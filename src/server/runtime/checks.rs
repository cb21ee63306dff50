//! Checks of a request's fields that are the same on every transport. `field` names the one at fault.

use std::sync::Arc;

use super::error::{ServiceError, invalid};
use super::printable::printable;
use crate::layout::formats::text::{check_name, quoted};
use crate::layout::{Graph, Heading, Layout, NodeId, VehicleId};
use crate::server::limits::{MAX_CAPABILITIES, MAX_SEQUENCE};

pub fn find_node(graph: &Graph, name: &str, field: impl FnOnce() -> String) -> Result<NodeId, ServiceError> {
    graph.find(name).ok_or_else(|| invalid(&field(), format_args!("the layout has no node {}", quoted(name))))
}

/// An id or a capability.
pub fn name(text: &str, field: impl FnOnce() -> String) -> Result<Arc<str>, ServiceError> {
    check_name(text).map(|()| text.into()).map_err(|cause| invalid(&field(), cause))
}

pub fn capabilities(names: &[String], field: impl Fn() -> String) -> Result<Vec<Arc<str>>, ServiceError> {
    if names.len() > MAX_CAPABILITIES {
        return Err(invalid(&field(), format_args!("there are more than {MAX_CAPABILITIES}")));
    }
    names.iter().map(|text| name(text, &field)).collect()
}

/// An empty name stands for the default type.
pub fn vehicle_type(layout: &Layout, name: &str, field: &str) -> Result<VehicleId, ServiceError> {
    if name.is_empty() {
        return Ok(VehicleId::default());
    }
    layout.vehicles.require(name).map_err(|cause| invalid(field, cause))
}

pub fn heading(degrees: Option<f64>, field: &str) -> Result<Option<Heading>, ServiceError> {
    match degrees {
        Some(degrees) if !degrees.is_finite() => Err(invalid(field, "it must be a finite number of degrees")),
        degrees => Ok(degrees.map(Heading::from_degrees)),
    }
}

pub fn battery(percent: Option<u32>, field: impl FnOnce() -> String) -> Result<Option<u8>, ServiceError> {
    match percent {
        Some(101..) => Err(invalid(&field(), "it must be from 0 to 100")),
        percent => Ok(percent.map(|percent| percent as u8)),
    }
}

pub fn sequence(completed: u64) -> Result<u64, ServiceError> {
    if completed > MAX_SEQUENCE {
        return Err(invalid("completed_sequence", format_args!("it is above the limit of {MAX_SEQUENCE}")));
    }
    Ok(completed)
}

/// A controller's own words, on one line. They are never refused: the fault itself must get through.
pub fn fault(text: &str) -> Arc<str> {
    printable(&text.replace(['\r', '\n', '\t'], " ")).into()
}
