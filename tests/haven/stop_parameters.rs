//! The action parameters that a task gives for its stops.

use std::collections::BTreeMap;

use serde_json::json;
use tonic::Code;

use crate::harness::{Workplace, assert_refused, spec};
use crate::proto::parameter_value::Kind;
use crate::proto::{ParameterList, ParameterValue, Stop, StopAction, TaskSpec};

type Parameters = BTreeMap<String, ParameterValue>;

fn value(kind: Kind) -> ParameterValue {
    ParameterValue { kind: Some(kind) }
}

fn one(kind: Kind) -> Parameters {
    [("a".into(), value(kind))].into()
}

fn list(kind: Kind) -> Kind {
    Kind::ListValue(ParameterList { values: vec![value(kind)] })
}

fn stop(action: StopAction, node: &str, parameters: Parameters) -> Stop {
    Stop { node: node.into(), action: action.into(), parameters, ..Stop::default() }
}

fn tour(id: &str, stops: Vec<Stop>) -> TaskSpec {
    TaskSpec { id: id.into(), stops, ..TaskSpec::default() }
}

#[test]
fn the_command_line_gives_each_value_its_type() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    let task = |rest: &str| format!("task {rest} --server {}", service.address);
    let pickup = ["count=3", "whole=2.0", "height=0.25", "fast=true", "kind=EPAL", "code=007", "id=\"7\"", "no=null"];
    let flags = pickup.map(|pair| format!("--pickup-parameter {pair}")).join(" ");
    let flags = format!("{flags} --delivery-parameter forks=[1,\"a=b\"] --delivery-parameter empty=");
    let answer = place.json(&task(&format!("submit --id plain --pickup 1,0 --delivery 2,0 {flags}")));
    let expected = json!({"count": 3, "whole": 2, "height": 0.25, "fast": true, "kind": "EPAL", "code": "007", "id": "7", "no": "null"});
    assert_eq!(answer["pickup_parameters"], expected);
    assert_eq!(answer["delivery_parameters"], json!({"forks": [1, "a=b"], "empty": ""}));
    let text = place.succeeds(&task("get plain"));
    assert!(text.contains("\nparameters at stop 2: {\"empty\":\"\",\"forks\":[1,\"a=b\"]}"), "{text}");

    let stops = "--stop pickup=1,0 --stop visit=2,0 --stop pickup=3,0 --stop deliver=4,0";
    let answer = place.json(&task(&format!("submit {stops} --pickup-parameter a=1")));
    let given: Vec<_> = answer["stops"].as_array().unwrap().iter().map(|stop| stop.get("parameters")).collect();
    assert_eq!(given, [Some(&json!({"a": 1})), None, Some(&json!({"a": 1})), None]);

    place.fails_with(&task("submit --stop visit=1,0 --pickup-parameter a=1"), "--pickup-parameter needs");
    let barcode = "submit --pickup 1,0 --delivery 2,0 --pickup-parameter sscc=340123450000000017";
    place.fails_with(&task(barcode), "\"sscc\" holds a number that is too long to be exact");
}

#[tokio::test(flavor = "multi_thread")]
async fn parameters_are_part_of_what_a_retry_must_repeat_even_after_a_restart() {
    let place = Workplace::new();
    // Numbers with all their digits, which a quick reader of JSON gets wrong in the last.
    let heights =
        (1..=30).map(|n| (format!("h{n}"), value(Kind::NumberValue(f64::from(n).ln() / 7.0)))).collect::<Parameters>();
    let given = TaskSpec { delivery_parameters: heights.clone(), ..spec("t", "1,0", "2,0") };
    let service = place.serve("--layout corridor.map");
    assert_eq!(service.submit([given.clone()]).await.unwrap()[0].spec.as_ref(), Some(&given));
    drop(service);

    let service = place.serve("--layout corridor.map");
    let stops = vec![stop(StopAction::Pickup, "1,0", Parameters::new()), stop(StopAction::Deliver, "2,0", heights)];
    for retry in [given.clone(), tour("t", stops)] {
        assert_eq!(service.submit([retry]).await.unwrap()[0].spec.as_ref(), Some(&given));
    }
    let moved = TaskSpec { pickup_parameters: given.delivery_parameters, ..spec("t", "1,0", "2,0") };
    for other in [spec("t", "1,0", "2,0"), moved] {
        assert_refused(service.submit([other]).await, Code::AlreadyExists, "other content");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_cannot_go_to_a_vehicle_is_refused_with_its_field() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    let refused = async |task, message: &str| {
        assert_refused(service.submit([task]).await, Code::InvalidArgument, &format!("tasks[0].{message}"));
    };
    let text = |bytes| Kind::StringValue("x".repeat(bytes));
    for (pickup_parameters, cause) in [
        ([("a".into(), ParameterValue::default())].into(), "\"a\" holds a null"),
        (one(list(Kind::NumberValue(f64::NAN))), "\"a\" holds a number that is not finite"),
        (one(Kind::NumberValue(f64::NEG_INFINITY)), "\"a\" holds a number that is not finite"),
        (one(Kind::NumberValue(-(2f64.powi(53)))), "\"a\" holds a number that is too long"),
        (one((0..5).fold(text(1), |inner, _| list(inner))), "\"a\" nests deeper than the limit of 4"),
        ([(String::new(), value(Kind::BoolValue(true)))].into(), "the key \"\""),
        (
            (0..33).map(|key| (key.to_string(), value(Kind::BoolValue(true)))).collect(),
            "an action has at most 32 parameters",
        ),
        (one(text(2_048)), "an action's parameters take at most 2048 bytes"),
    ] {
        refused(TaskSpec { pickup_parameters, ..spec("t", "1,0", "2,0") }, &format!("pickup_parameters: {cause}"))
            .await;
    }
    let visit = |parameters| tour("t", vec![stop(StopAction::Visit, "1,0", parameters)]);
    refused(visit(one(text(1))), "stops[0].parameters: a visit has no action").await;
    refused(TaskSpec { delivery_parameters: one(text(1)), ..visit(Parameters::new()) }, "stops: with stops").await;
    let mut stops = vec![stop(StopAction::Pickup, "1,0", one(text(2_000))); 4];
    stops.push(stop(StopAction::Deliver, "2,0", one(text(2_000))));
    refused(tour("t", stops), "stops[4].parameters: a task's parameters take at most 8192 bytes").await;
}
