//! One connection in memory, on one thread, so that nothing depends on the machine's speed.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use axum::routing::post;
use futures_util::StreamExt;
use h2::client::SendRequest;
use tokio::io::DuplexStream;
use tokio::task::JoinHandle;

use super::*;

/// As short as a report can be: gRPC's five bytes, and an id and a node of one letter each.
const REPORT: Bytes = Bytes::from_static(b"\0\0\0\0\x06\x0a\x01r\x12\x01a");
const STEP: Duration = Duration::from_millis(2);

fn start(routes: Router, keepalive: Duration) -> (DuplexStream, JoinHandle<anyhow::Result<()>>) {
    let (near, far) = tokio::io::duplex(1 << 20);
    let peer = Peer { address: ([127, 0, 0, 1], 1).into(), has_certificate: false };
    let routes = routes.route("/hello", post("hello"));
    (near, tokio::spawn(serve_connection(far, peer, routes, keepalive, CancellationToken::new())))
}

async fn connect(routes: Router, keepalive: Duration) -> SendRequest<Bytes> {
    let socket = start(routes, keepalive).0;
    // Many short answers at once would use up the client's own budget.
    let (mut client, connection) =
        h2::client::Builder::new().data_frame_budget(usize::MAX).handshake(socket).await.unwrap();
    tokio::spawn(connection);
    is_answered(&mut client).await;
    client
}

fn request(path: &str) -> Request<()> {
    Request::post(format!("http://haven{path}")).body(()).unwrap()
}

async fn is_answered(client: &mut SendRequest<Bytes>) {
    let (response, _) = client.send_request(request("/hello"), true).unwrap();
    assert_eq!(response.await.unwrap().into_body().data().await.unwrap().unwrap(), "hello");
}

#[tokio::test]
async fn reports_that_are_not_read_make_the_client_wait_and_all_arrive_later() {
    for (streams, window) in [(1, STREAM_WINDOW_BYTES), (2_000, CONNECTION_WINDOW_BYTES)] {
        let engine_has_room = CancellationToken::new();
        let may_read = engine_has_room.clone();
        let count_bytes = async move |body: Body| {
            may_read.cancelled().await;
            body.into_data_stream().fold(0, async |sum, bytes| sum + bytes.unwrap().len()).await.to_string()
        };
        let mut client = connect(Router::new().route("/drive", post(count_bytes)), KEEPALIVE).await;
        let reports_each = 3 * window as usize / 2 / REPORT.len() / streams;
        let sent = Arc::new(AtomicUsize::new(0));
        let mut calls = JoinSet::new();
        for _ in 0..streams {
            let (response, mut reports) = client.send_request(request("/drive"), false).unwrap();
            let sent = sent.clone();
            calls.spawn(async move {
                for _ in 0..reports_each {
                    send_when_there_is_room(REPORT, &mut reports).await.unwrap();
                    sent.fetch_add(REPORT.len(), Ordering::Relaxed);
                }
                reports.send_data(Bytes::new(), true).unwrap();
                response.await.unwrap().into_body().data().await.unwrap().unwrap()
            });
        }
        while sent.load(Ordering::Relaxed) < window as usize && calls.try_join_next().is_none() {
            sleep(STEP).await;
        }
        is_answered(&mut client).await;
        assert!(sent.load(Ordering::Relaxed) <= window as usize + streams * REPORT.len());

        engine_has_room.cancel();
        assert_eq!(calls.join_all().await, vec![(reports_each * REPORT.len()).to_string(); streams]);
    }
}

#[tokio::test]
async fn reports_that_nobody_will_read_do_not_add_up_to_an_end() {
    let never_answer = async || std::future::pending::<()>().await;
    let mut client = connect(Router::new().route("/deaf", post(never_answer)), KEEPALIVE).await;
    for _ in 0..20 {
        let (_response, mut reports) = client.send_request(request("/deaf"), false).unwrap();
        is_answered(&mut client).await;
        for _ in 0..1_000 {
            send_when_there_is_room(REPORT, &mut reports).await.unwrap();
        }
        is_answered(&mut client).await;
    }
}

#[tokio::test]
async fn an_answer_is_made_no_faster_than_it_is_read() {
    const CLIENTS_WINDOW: usize = 65_535;
    let made = Arc::new(AtomicUsize::new(0));
    let counter = made.clone();
    let endless = async move || {
        Body::from_stream(stream::repeat_with(move || {
            counter.fetch_add(1_000, Ordering::Relaxed);
            Ok::<_, Status>(vec![0; 1_000])
        }))
    };
    let mut client = connect(Router::new().route("/watch", post(endless)), KEEPALIVE).await;
    let _unread = client.send_request(request("/watch"), true).unwrap().0.await.unwrap();
    while made.load(Ordering::Relaxed) < CLIENTS_WINDOW {
        sleep(STEP).await;
    }
    sleep(10 * STEP).await;
    assert!(made.load(Ordering::Relaxed) <= CLIENTS_WINDOW + 2_000);
}

#[tokio::test]
async fn a_quiet_client_is_kept_while_it_answers_pings_and_dropped_once_it_does_not() {
    let (socket, served) = start(Router::new(), SILENCE_STEPS * STEP);
    let (mut client, mut connection) = h2::client::handshake(socket).await.unwrap();
    let quiet_then_calling = async {
        for _ in 0..20 * SILENCE_STEPS {
            sleep(STEP).await;
        }
        is_answered(&mut client).await;
    };
    tokio::select! {
        ended = &mut connection => panic!("{ended:?}"),
        () = quiet_then_calling => {}
    }
    assert!(served.await.unwrap().unwrap_err().to_string().contains("ping"));
}
