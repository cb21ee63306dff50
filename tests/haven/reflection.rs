//! What tools such as grpcurl ask.

use prost::Message;
use prost_types::FileDescriptorProto;
use protox::prost_reflect::DescriptorPool;
use tonic::{Code, Request};
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest as Question;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse as Answer;
use tonic_reflection::pb::v1::{ExtensionRequest, ServerReflectionResponse};

use crate::harness::{Service, Workplace};

/// All on one stream.
async fn ask(service: &Service, version: &str, questions: Vec<Option<Question>>) -> Vec<Answer> {
    let request = |message_request| ServerReflectionRequest { host: String::new(), message_request };
    let requests = Request::new(tokio_stream::iter(questions.clone().into_iter().map(request)));
    let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo").parse().unwrap();
    let mut client = tonic::client::Grpc::new(service.channel());
    client.ready().await.unwrap();
    let mut stream = client.streaming(requests, path, tonic_prost::ProstCodec::default()).await.unwrap().into_inner();
    let mut answers = Vec::new();
    for question in questions {
        let response: ServerReflectionResponse = stream.message().await.unwrap().unwrap();
        assert_eq!(response.original_request.unwrap().message_request, question);
        answers.push(response.message_response.unwrap());
    }
    answers
}

#[tokio::test]
async fn a_symbol_comes_with_its_file_and_all_that_it_imports() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    for version in ["v1", "v1alpha"] {
        for (question, file) in [
            (Question::FileContainingSymbol("google.rpc.BadRequest".into()), "google/rpc/error_details.proto"),
            (Question::FileContainingSymbol("google.rpc.Status".into()), "google/rpc/status.proto"),
            (Question::FileContainingSymbol("haven.v1.SimulationService.Step".into()), "haven/v1/simulation.proto"),
            (Question::FileContainingSymbol("haven.v1.TaskState".into()), "haven/v1/tasks.proto"),
            (Question::FileByFilename("google/rpc/status.proto".into()), "google/rpc/status.proto"),
        ] {
            let answers = ask(&service, version, vec![Some(question)]).await;
            let Answer::FileDescriptorResponse(found) = &answers[0] else { panic!("{answers:?}") };
            let files: Vec<_> = found
                .file_descriptor_proto
                .iter()
                .map(|bytes| FileDescriptorProto::decode(&bytes[..]).unwrap())
                .collect();
            assert_eq!(files[0].name(), file);
            DescriptorPool::new().add_file_descriptor_protos(files).unwrap();
        }
    }
}

#[tokio::test]
async fn what_is_unknown_gets_an_error_reply_and_the_stream_goes_on() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    for version in ["v1", "v1alpha"] {
        let extension = ExtensionRequest { containing_type: "haven.v1.Task".into(), extension_number: 100 };
        let questions = vec![
            Some(Question::FileContainingSymbol("haven.v1.Task.nothing".into())),
            Some(Question::FileByFilename("nothing.proto".into())),
            Some(Question::FileContainingExtension(extension)),
            Some(Question::AllExtensionNumbersOfType("nothing".into())),
            None,
            Some(Question::AllExtensionNumbersOfType("haven.v1.Task".into())),
            Some(Question::ListServices(String::new())),
        ];
        let answers = ask(&service, version, questions).await;
        let code = |answer: &Answer| match answer {
            Answer::ErrorResponse(error) => error.error_code.into(),
            _ => Code::Ok,
        };
        let codes: Vec<_> = answers.iter().map(code).collect();
        assert_eq!(codes, [&[Code::NotFound; 4][..], &[Code::InvalidArgument], &[Code::Ok; 2]].concat());
        let services = format!("{:?}", answers.last());
        assert!(services.contains("haven.v1.RobotService") && services.contains("grpc.health.v1.Health"));
    }
}
