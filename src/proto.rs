//! The messages of the gRPC API, generated from `proto/haven/v1`.
//!
//! Later releases add fields, so start from `Default::default()` and set the ones that you need.

#![allow(missing_docs, reason = "generated: the proto files comment what needs it")]
#![allow(clippy::enum_variant_names, reason = "generated")]

include!(concat!(env!("OUT_DIR"), "/messages/haven.v1.rs"));

pub(crate) mod services {
    #![allow(dead_code, reason = "generated")]
    include!(concat!(env!("OUT_DIR"), "/services/haven.v1.rs"));
}

/// The request of a method that streams in neither direction. `build.rs` implements this for each.
pub(crate) trait UnaryRequest: prost::Message {
    type Response: prost::Message + Default;
    /// The method's HTTP/2 path.
    const PATH: &str;
}

include!(concat!(env!("OUT_DIR"), "/unary_requests.rs"));

pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

impl TaskSpec {
    /// A pickup and a delivery. An empty `id` lets the service choose one.
    pub fn new(id: impl Into<String>, pickup: impl Into<String>, delivery: impl Into<String>) -> Self {
        Self { id: id.into(), pickup: pickup.into(), delivery: delivery.into(), ..Self::default() }
    }
}

impl Task {
    /// The id in the task's spec.
    pub fn id(&self) -> &str {
        self.spec.as_ref().map_or("", |spec| &spec.id)
    }

    /// Whether the task is delivered, cancelled or failed.
    pub fn is_finished(&self) -> bool {
        matches!(self.state(), TaskState::Delivered | TaskState::Cancelled | TaskState::Failed)
    }
}

impl Station {
    /// Appends stations, and joins each that is `continued` to the one before it.
    pub(crate) fn append_all(stations: &mut Vec<Self>, parts: Vec<Self>) {
        for part in parts {
            match stations.last_mut() {
                Some(last) if part.continued => last.nodes.extend(part.nodes),
                _ => stations.push(part),
            }
        }
    }
}
