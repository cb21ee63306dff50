//! Answers beyond the 4 MiB that a client accepts by default, as tonic's clients here do.

use haven_dispatch::client::Client;
use prost::Message;
use tonic::Code;

use crate::harness::{Service, Workplace, assert_refused, spec};
use crate::proto::*;

const DEFAULT_LIMIT: usize = 4 << 20;
const AISLE: usize = 18_000;
const ALL: u32 = u32::MAX;

/// An id of nearly the greatest length.
fn long(kind: &str, number: usize) -> String {
    format!("{kind}{number:0>250}")
}

/// One aisle that is all one station, with a robot's Haven beside each of its first nodes.
fn serve_aisle(place: &Workplace, length: usize, robots: usize) -> Service {
    let mut nodes = Vec::new();
    let mut lanes = Vec::new();
    let mut fleet = Vec::new();
    for x in 0..length {
        nodes.push(serde_json::json!({"id": long("a", x), "x": x, "y": 0}));
        lanes.extend((x > 0).then(|| serde_json::json!({"between": [long("a", x - 1), long("a", x)]})));
    }
    for x in 0..robots {
        nodes.push(serde_json::json!({"id": long("h", x), "x": x, "y": 1}));
        lanes.push(serde_json::json!({"between": [long("h", x), long("a", x)]}));
        fleet.push(serde_json::json!({"id": long("r", x), "haven": long("h", x)}));
    }
    let aisle: Vec<_> = (0..length).map(|x| long("a", x)).collect();
    let stations = serde_json::json!([{"name": "aisle", "nodes": aisle}, {"name": "end", "nodes": [long("a", 0)]}]);
    let site =
        serde_json::json!({"haven_site": 1, "nodes": nodes, "lanes": lanes, "robots": fleet, "stations": stations});
    place.write("site.json", &site.to_string());
    place.serve("--layout site.json --mode lockstep --policy sharp --tick 1s")
}

#[tokio::test]
async fn the_pages_of_a_layout_add_up_to_the_whole() {
    let place = Workplace::new();
    let service = serve_aisle(&place, AISLE, 1);
    assert_refused(service.fleet().get_layout(GetLayoutRequest::default()).await, Code::OutOfRange, "too large");
    let mut patient = service.fleet().max_decoding_message_size(usize::MAX);
    let whole = patient.get_layout(GetLayoutRequest::default()).await.unwrap().into_inner();
    assert_eq!((whole.nodes.len(), whole.lanes.len(), whole.next_page_token), (AISLE + 1, 2 * AISLE, 0));
    assert!(whole.stations.len() == 2 && whole.stations[0].encoded_len() > DEFAULT_LIMIT);

    for page_size in [ALL, 5_000] {
        let mut joined = GetLayoutResponse::default();
        let mut request = GetLayoutRequest { page_size, page_token: 0 };
        loop {
            let page = service.fleet().get_layout(request).await.unwrap().into_inner();
            let members: usize = page.stations.iter().map(|station| station.nodes.len()).sum();
            assert!(page.nodes.len() + page.lanes.len() + members <= page_size as usize);
            joined.nodes.extend(page.nodes);
            joined.lanes.extend(page.lanes);
            for station in page.stations {
                match station.continued {
                    true => joined.stations.last_mut().unwrap().nodes.extend(station.nodes),
                    false => joined.stations.push(station),
                }
            }
            request.page_token = page.next_page_token;
            if request.page_token == 0 {
                break;
            }
        }
        assert!(joined == whole);
    }
    let ours = Client::connect(&service.address).await.unwrap().layout().await.unwrap();
    assert!(ours.encode_to_vec() == whole.encode_to_vec());
    let beyond = GetLayoutRequest { page_size: 1, page_token: u64::MAX };
    assert_refused(service.fleet().get_layout(beyond).await, Code::InvalidArgument, "page_token");
}

#[tokio::test]
async fn a_long_route_and_many_closures_are_truncated_or_split() {
    let place = Workplace::new();
    let service = serve_aisle(&place, AISLE, 1);
    service.submit([spec("far", &long("a", 1), &long("a", AISLE - 1))]).await.unwrap();
    service.step(0, &[]).await.unwrap();
    let robot = |truncate| GetRobotRequest { robot_id: long("r", 0), truncate };
    assert_refused(service.fleet().get_robot(robot(false)).await, Code::OutOfRange, "too large");
    let answer = service.fleet().get_robot(robot(true)).await.unwrap().into_inner();
    assert!(answer.truncated && answer.route.len() > 10_000);
    assert_eq!(answer.route[0].node, answer.robot.unwrap().node);

    let ways =
        |nodes: std::ops::Range<usize>| Some(Ways { nodes: nodes.map(|x| long("a", x)).collect(), lanes: vec![] });
    for (nodes, is_truncated) in [(0..AISLE / 2, false), (AISLE / 2..AISLE, true)] {
        let request = CloseWaysRequest { ways: ways(nodes), truncate: true };
        let answer = service.fleet().close_ways(request).await.unwrap().into_inner();
        assert_eq!((answer.truncated, answer.inside.len()), (is_truncated, 1));
    }
    let request = ReopenWaysRequest { ways: ways(0..1), truncate: true };
    assert!(service.fleet().reopen_ways(request).await.unwrap().into_inner().truncated);
    assert_refused(service.fleet().get_status(GetStatusRequest::default()).await, Code::OutOfRange, "too large");
    let status = service.fleet().get_status(GetStatusRequest { truncate: true }).await.unwrap().into_inner();
    assert!(status.truncated && status.ready);
    assert!(first_update(&service).await.closed == ways(1..AISLE));
}

async fn first_update(service: &Service) -> WatchFleetResponse {
    let mut watch = service.fleet().watch_fleet(WatchFleetRequest { split: true }).await.unwrap().into_inner();
    let mut update = WatchFleetResponse::default();
    loop {
        let part = watch.message().await.unwrap().unwrap();
        update.merge(&part.encode_to_vec()[..]).unwrap();
        if !part.continues {
            return update;
        }
    }
}

#[tokio::test]
async fn a_large_fleet_is_listed_watched_and_stepped_in_parts() {
    const ROBOTS: usize = 8_500;
    let place = Workplace::new();
    let service = serve_aisle(&place, ROBOTS, ROBOTS);
    let ids: Vec<_> = (0..ROBOTS).map(|number| long("r", number)).collect();
    assert_refused(service.fleet().list_robots(ListRobotsRequest::default()).await, Code::OutOfRange, "too large");
    let first = service.fleet().list_robots(ListRobotsRequest { page_size: ALL, page_token: 0 }).await.unwrap();
    assert_ne!(first.get_ref().next_page_token, 0);
    let listed = Client::connect(&service.address).await.unwrap().robots().await.unwrap();
    assert!(listed.iter().map(|robot| &robot.id).eq(&ids));
    assert!(first_update(&service).await.robots.iter().map(|robot| &robot.id).eq(&ids));

    assert!(service.simulation().reset(ResetRequest { truncate: true }).await.unwrap().into_inner().truncated);
    service.submit([spec("near", &long("a", 0), &long("a", 1))]).await.unwrap();
    let page = |page_token| StepRequest { page_size: ALL, page_token, ..StepRequest::default() };
    assert_refused(service.simulation().step(page(7)).await, Code::InvalidArgument, "page_token");
    let first = service.simulation().step(page(0)).await.unwrap().into_inner();
    let last = service.simulation().step(page(first.next_page_token)).await.unwrap().into_inner();
    assert!(first.encoded_len() + last.encoded_len() > DEFAULT_LIMIT);
    assert!(first.next.iter().chain(&last.next).map(|position| &position.robot_id).eq(&ids));
    assert_eq!((last.changed_tasks.len(), last.next_page_token, service.status().await.tick), (1, 0, 1));
}

#[tokio::test]
async fn a_removal_between_pages_hides_no_robot() {
    let place = Workplace::new();
    let service = place.serve("--layout tree --robots 5 --mode lockstep");
    let page = async |page_token| {
        let page = service.fleet().list_robots(ListRobotsRequest { page_size: 2, page_token }).await?.into_inner();
        Ok::<_, tonic::Status>((
            page.robots.into_iter().map(|robot| robot.id).collect::<String>(),
            page.next_page_token,
        ))
    };
    let remove = async |id: &str| service.fleet().remove_robot(RemoveRobotRequest { robot_id: id.into() }).await;
    let (ids, token) = page(0).await.unwrap();
    assert_eq!(ids, "r0r1");
    remove("r2").await.unwrap();
    assert_eq!(page(token).await.unwrap(), ("r3r4".into(), 0));
    remove("r0").await.unwrap();
    assert_refused(page(token).await, Code::Aborted, "page_token");
    assert_refused(page(u64::MAX).await, Code::Aborted, "page_token");
}
