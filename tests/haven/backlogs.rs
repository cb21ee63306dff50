//! Stalls and deadlines, with HTTP/2 spoken frame by frame as other gRPC libraries speak it.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::body::Bytes;
use axum::http::{HeaderMap, Request, Response};
use h2::client::{ResponseFuture, SendRequest};
use h2::server::SendResponse;
use h2::{Reason, SendStream};
use haven_dispatch::client::Client;
use prost::Message;
use tokio::net::{TcpListener, TcpStream};
use tonic::{Code, Status};

use crate::devices::{BUILDING, furnish};
use crate::harness::{Service, Workplace, eventually, spec};
use crate::proto::*;

const DRIVE: &str = "/haven.v1.RobotService/Drive";

async fn connect(service: &Service) -> SendRequest<Bytes> {
    let socket = TcpStream::connect(&service.address).await.unwrap();
    socket.set_nodelay(true).unwrap();
    let (client, connection) = h2::client::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    client
}

fn call(client: &mut SendRequest<Bytes>, path: &str, timeout: Option<&str>) -> (ResponseFuture, SendStream<Bytes>) {
    let mut request = Request::post(format!("http://haven{path}")).header("content-type", "application/grpc");
    if let Some(timeout) = timeout {
        request = request.header("grpc-timeout", timeout);
    }
    client.send_request(request.body(()).unwrap(), false).unwrap()
}

fn framed(message: &impl Message) -> Bytes {
    [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat().into()
}

async fn final_status(response: ResponseFuture) -> Status {
    let (head, mut body) = response.await.unwrap().into_parts();
    while body.data().await.transpose().unwrap().is_some() {}
    Status::from_header_map(&body.trailers().await.unwrap().unwrap_or(head.headers)).unwrap()
}

fn report(fault: &str) -> Bytes {
    framed(&DriveRequest { robot_id: "r0".into(), node: "0,0".into(), fault: fault.into(), ..DriveRequest::default() })
}

/// Attaches r0, lets `during_stall` act on its connection while the service is frozen, and sees the stream go on.
#[cfg(unix)]
async fn drive_through_a_stall(during_stall: impl AsyncFnOnce(&mut SendRequest<Bytes>, &mut SendStream<Bytes>)) {
    let place = Workplace::new();
    let service = crate::drive::patient_service(&place);
    let mut client = connect(&service).await;
    let (commands, mut reports) = call(&mut client, DRIVE, None);
    reports.send_data(report(""), false).unwrap();
    let mut commands = commands.await.unwrap().into_body();

    service.signal("STOP");
    during_stall(&mut client, &mut reports).await;
    reports.send_data(report("the last report"), false).unwrap();
    // Time for it all to reach the socket. With too little the test is easier, and still passes.
    tokio::time::sleep(Duration::from_millis(300)).await;
    service.signal("CONT");

    tokio::select! {
        ended = commands.data() => panic!("the stream has ended: {ended:?}"),
        () = eventually("the last report", async || service.robots().await[0].detail == "the last report") => {}
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_backlog_of_small_reports_does_not_end_the_stream() {
    drive_through_a_stall(async |_, reports| {
        for _ in 0..100_000 {
            reports.send_data(report(""), false).unwrap();
        }
    })
    .await;
}

#[cfg(unix)]
#[tokio::test]
async fn calls_given_up_during_a_stall_do_not_end_their_connection() {
    drive_through_a_stall(async |client, _| {
        for _ in 0..5_000 {
            let (_response, mut request) = call(client, "/haven.v1.FleetService/GetStatus", Some("1m"));
            request.send_data(framed(&GetStatusRequest::default()), true).unwrap();
            tokio::task::yield_now().await;
            request.send_reset(Reason::CANCEL);
        }
    })
    .await;
}

#[tokio::test]
async fn a_passed_deadline_is_deadline_exceeded_for_every_method() {
    let place = Workplace::new();
    furnish(&place);
    let service = place.serve(BUILDING);
    let mut client = connect(&service).await;
    let files = std::fs::read_dir("proto/haven/v1").unwrap().map(|entry| entry.unwrap().path());
    let mut calls = Vec::new();
    for api in protox::compile(files, ["proto"]).unwrap().file.iter().flat_map(|file| &file.service) {
        // The request never comes, so no method can answer in time.
        for method in &api.method {
            calls.push(call(&mut client, &format!("/haven.v1.{}/{}", api.name(), method.name()), Some("50m")));
        }
    }
    assert!(calls.len() > 20);
    for watch in ["/haven.v1.TaskService/WatchTasks", "/haven.v1.FleetService/WatchFleet"] {
        let (response, mut request) = call(&mut client, watch, Some("200m"));
        request.send_data(framed(&()), true).unwrap();
        calls.push((response, request));
    }
    for (response, _request) in calls {
        let status = final_status(response).await;
        assert!(status.code() == Code::DeadlineExceeded && status.message().contains("taken effect"), "{status:?}");
    }

    let (response, mut request) = call(&mut client, "/haven.v1.FleetService/GetStatus", Some("99999999H"));
    request.send_data(framed(&()), true).unwrap();
    assert_eq!(final_status(response).await.code(), Code::Ok);
}

/// The address of a service that answers health checks, and hands every other call to `answer`.
async fn stand_in<F: Future<Output = ()> + Send + 'static>(
    answer: impl Fn(SendResponse<Bytes>) -> F + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        let socket = listener.accept().await.unwrap().0;
        socket.set_nodelay(true).unwrap();
        let mut connection = h2::server::handshake(socket).await.unwrap();
        while let Some(Ok((request, mut reply))) = connection.accept().await {
            if request.uri().path().starts_with("/grpc.health.") {
                reply.send_response(Status::unimplemented("").into_http(), true).unwrap();
            } else {
                tokio::spawn(answer(reply));
            }
        }
    });
    address
}

#[tokio::test]
async fn our_client_calls_a_time_out_deadline_exceeded() {
    let never_answer = |mut reply: SendResponse<Bytes>| async move {
        poll_fn(|context| reply.poll_reset(context)).await.ok();
    };
    let address = stand_in(never_answer).await;
    let client = Client::builder(&address).call_timeout(Duration::from_secs(1)).connect().await.unwrap();
    let (status, drive) = tokio::join!(client.status(), client.drive(tokio_stream::pending()));
    for error in [status.unwrap_err(), drive.unwrap_err()] {
        assert_eq!(error.grpc_code(), Code::DeadlineExceeded as i32, "{error}");
        assert!(error.to_string().contains("may have taken effect"));
    }
}

#[tokio::test]
async fn our_client_takes_any_backlog_of_small_messages() {
    const WATCHES: usize = 40;
    const EVENTS: u64 = 6_000;
    let waiting = Arc::new(AtomicUsize::new(0));
    let counter = waiting.clone();
    let send_events = move |mut reply: SendResponse<Bytes>| {
        let waiting = counter.clone();
        async move {
            let mut events = reply.send_response(Response::new(()), false).unwrap();
            for sequence in 1..=EVENTS {
                let task = Some(Task { spec: Some(spec("order-17", "1,0", "2,0")), ..Task::default() });
                events.send_data(framed(&WatchTasksResponse { sequence, task }), false).unwrap();
            }
            let mut trailers = HeaderMap::new();
            Status::ok("").add_header(&mut trailers).unwrap();
            events.send_trailers(trailers).unwrap();
            waiting.fetch_add(1, Ordering::Relaxed);
        }
    };
    let client = Client::connect(&stand_in(send_events).await).await.unwrap();
    let mut watches = Vec::new();
    for _ in 0..WATCHES {
        watches.push(client.watch_tasks(0).await.unwrap());
    }
    eventually("all is sent", async || waiting.load(Ordering::Relaxed) == WATCHES).await;
    // The last first, so that it is read while all the others are not.
    for mut watch in watches.into_iter().rev() {
        for sequence in 1..=EVENTS {
            assert_eq!(watch.next().await.unwrap().unwrap().sequence, sequence);
        }
    }
}
