//! gRPC reflection. tonic's own server for it ends the stream where the protocol has an error reply.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::response::IntoResponse;
use axum::routing::post;
use futures_util::TryStreamExt;
use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto, FileDescriptorSet};
use tonic::server::Grpc;
use tonic::{Code, Status, Streaming};
use tonic_prost::ProstCodec;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use tonic_reflection::pb::v1::{
    ErrorResponse, ExtensionNumberResponse, FileDescriptorResponse, ListServiceResponse, ServerReflectionRequest,
    ServerReflectionResponse, ServiceResponse,
};

use crate::layout::formats::text::quoted;

const DESCRIPTOR_SETS: [&[u8]; 5] = [
    crate::proto::DESCRIPTORS,
    tonic_health::pb::FILE_DESCRIPTOR_SET,
    tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
    tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
    tonic_types::pb::FILE_DESCRIPTOR_SET,
];

/// The two versions have the same messages, so one method serves both.
pub fn routes() -> anyhow::Result<Router> {
    let catalogue = Arc::new(Catalogue::new()?);
    let method = post(move |request: Request| reflect(catalogue, request));
    Ok(Router::new()
        .route("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", method.clone())
        .route("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", method))
}

async fn reflect(catalogue: Arc<Catalogue>, request: Request) -> impl IntoResponse {
    let method = tower::service_fn(move |questions: tonic::Request<Streaming<ServerReflectionRequest>>| {
        let catalogue = catalogue.clone();
        let answers = questions.into_inner().map_ok(move |question| catalogue.answer(question));
        std::future::ready(Ok::<_, Status>(tonic::Response::new(answers)))
    });
    Grpc::new(ProstCodec::default()).streaming(method, request).await
}

#[derive(Default)]
struct Catalogue {
    files: HashMap<String, FileDescriptorProto>,
    /// The name of the file that declares each symbol.
    symbols: HashMap<String, String>,
    services: Vec<ServiceResponse>,
}

impl Catalogue {
    fn new() -> anyhow::Result<Self> {
        let mut catalogue = Self::default();
        for set in DESCRIPTOR_SETS {
            for file in FileDescriptorSet::decode(set)?.file {
                catalogue.add(file);
            }
        }
        Ok(catalogue)
    }

    fn add(&mut self, mut file: FileDescriptorProto) {
        // tonic has these without their folder. A client that has them under their true names would see a clash.
        if file.package() == "google.rpc" && !file.name().contains('/') {
            file.name = Some(format!("google/rpc/{}", file.name()));
        }
        let mut symbols = Vec::new();
        collect_symbols(file.package(), &file.message_type, &file.enum_type, &mut symbols);
        for service in &file.service {
            let name = format!("{}.{}", file.package(), service.name());
            symbols.extend(service.method.iter().map(|method| format!("{name}.{}", method.name())));
            symbols.push(name.clone());
            self.services.push(ServiceResponse { name });
        }
        self.symbols.extend(symbols.into_iter().map(|symbol| (symbol, file.name().into())));
        self.files.insert(file.name().into(), file);
    }

    fn answer(&self, question: ServerReflectionRequest) -> ServerReflectionResponse {
        let answer = match &question.message_request {
            Some(MessageRequest::ListServices(_)) => {
                MessageResponse::ListServicesResponse(ListServiceResponse { service: self.services.clone() })
            }
            Some(MessageRequest::FileByFilename(name)) => self.file_with_imports(name),
            Some(MessageRequest::FileContainingSymbol(symbol)) => match self.symbols.get(symbol) {
                Some(file) => self.file_with_imports(file),
                None => not_found("symbol", symbol),
            },
            Some(MessageRequest::AllExtensionNumbersOfType(name)) if self.symbols.contains_key(name) => {
                let none = ExtensionNumberResponse { base_type_name: name.clone(), extension_number: Vec::new() };
                MessageResponse::AllExtensionNumbersResponse(none)
            }
            Some(MessageRequest::AllExtensionNumbersOfType(name)) => not_found("type", name),
            Some(MessageRequest::FileContainingExtension(wanted)) => not_found("extension of", &wanted.containing_type),
            None => error(Code::InvalidArgument, "message_request: it is not set".into()),
        };
        ServerReflectionResponse {
            valid_host: question.host.clone(),
            original_request: Some(question),
            message_response: Some(answer),
        }
    }

    fn file_with_imports(&self, name: &str) -> MessageResponse {
        let Some(wanted) = self.files.get(name) else { return not_found("file", name) };
        let mut files = vec![wanted];
        let mut unseen: Vec<_> = wanted.dependency.iter().collect();
        while let Some(import) = unseen.pop() {
            if let Some(file) = self.files.get(import).filter(|file| !files.contains(file)) {
                files.push(file);
                unseen.extend(&file.dependency);
            }
        }
        let file_descriptor_proto = files.into_iter().map(Message::encode_to_vec).collect();
        MessageResponse::FileDescriptorResponse(FileDescriptorResponse { file_descriptor_proto })
    }
}

fn collect_symbols(scope: &str, messages: &[DescriptorProto], enums: &[EnumDescriptorProto], into: &mut Vec<String>) {
    for message in messages {
        let name = format!("{scope}.{}", message.name());
        into.extend(message.field.iter().map(|field| format!("{name}.{}", field.name())));
        into.extend(message.oneof_decl.iter().map(|oneof| format!("{name}.{}", oneof.name())));
        collect_symbols(&name, &message.nested_type, &message.enum_type, into);
        into.push(name);
    }
    for choice in enums {
        let name = format!("{scope}.{}", choice.name());
        // Protobuf names a value beside its enum, and some tools name it inside.
        for value in &choice.value {
            into.push(format!("{scope}.{}", value.name()));
            into.push(format!("{name}.{}", value.name()));
        }
        into.push(name);
    }
}

fn not_found(what: &str, name: &str) -> MessageResponse {
    error(Code::NotFound, format!("there is no {what} {}", quoted(name)))
}

fn error(code: Code, error_message: String) -> MessageResponse {
    MessageResponse::ErrorResponse(ErrorResponse { error_code: code.into(), error_message })
}
