//! Calls with one request and one response.
//!
//! They share one path that carries encoded messages. tonic's generated clients would compile a copy of
//! that path for each method.

use futures_util::future::BoxFuture;
use prost::Message;
use prost::bytes::{Buf, BufMut, Bytes};
use tonic::client::Grpc;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::codegen::http::uri::PathAndQuery;
use tonic::{Request, Status};

use super::calls::{MAX_ANSWER_BYTES, Result};
use super::{Client, ClientError};
use crate::proto::UnaryRequest;

impl Client {
    /// Calls the method that takes this request, on the leader.
    pub(super) async fn call<R: UnaryRequest>(&self, request: R) -> Result<R::Response> {
        let response = self.call_encoded(R::PATH, request.encode_to_vec().into()).await?;
        R::Response::decode(response).map_err(|error| ClientError(Status::internal(error.to_string())))
    }

    fn call_encoded(&self, path: &'static str, request: Bytes) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(self.0.call(move |transport| {
            let request = Request::new(request.clone());
            async move {
                let mut grpc = Grpc::new(transport).max_decoding_message_size(MAX_ANSWER_BYTES);
                grpc.ready().await.map_err(|error| Status::unknown(format!("Service was not ready: {error}")))?;
                grpc.unary(request, PathAndQuery::from_static(path), PassThrough).await
            }
        }))
    }
}

/// The codec for messages that are already encoded.
struct PassThrough;

impl Codec for PassThrough {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for PassThrough {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> std::result::Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for PassThrough {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> std::result::Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
