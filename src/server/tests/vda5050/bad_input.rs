//! Messages that cannot be used affect their vehicle alone, and free nothing.

use fastrand::Rng;
use serde_json::{Value, json};

use super::plant::Plant;
use super::stage::{ADA, BOB, play};
use crate::dispatch::{RobotState, TaskState};
use crate::mqtt::{MAX_PAYLOAD_BYTES, Message, Topic};
use crate::server::limits::MAX_STRANGERS;
use crate::sim::vda5050::Level;

fn position_key(plant: &Plant) -> &'static str {
    if plant.is_v3() { "mobileRobotPosition" } else { "agvPosition" }
}

/// Ada stands between `n3` and `n4` with her emergency stop pressed. Returns a state by which she has reached `n4`.
async fn strand_ada(plant: &mut Plant) -> Value {
    plant.give(ADA, "t", ["n4", "rack"]);
    plant.until_past(ADA, 6.8).await;
    plant.agvs[ADA].set_emergency_stop(true, plant.now);
    plant.wait(1.0).await;
    let mut state = plant.latest(ADA, Topic::State).unwrap();
    (state["lastNodeId"], state["lastNodeSequenceId"]) = ("n4".into(), state["nodeStates"][0]["sequenceId"].clone());
    (state["nodeStates"], state["edgeStates"]) = (json!([]), json!([]));
    state[position_key(plant)]["x"] = json!(8.0);
    (state["headerId"], state["timestamp"]) = (json!(1_000), json!("1970-01-01T01:00:00Z"));
    state
}

/// Bob does a whole task while `spoil` keeps sending.
async fn assert_harmless(plant: &mut Plant, flaw: &str, words: &str, mut spoil: impl FnMut(&mut Plant)) {
    plant.give(BOB, "u", ["n1", "n0"]);
    while plant.task_state("u") != Some(TaskState::Delivered) {
        spoil(plant);
        plant.hold(0.5, |plant| plant.held(ADA) == ["n3", "n4"] && plant.now < 60.0).await;
    }
    assert!(plant.leader().unwrap().1.metrics.mqtt_unusable.with_label_values(&[flaw]).get() > 0);
    assert!(matches!(&plant.shown(ADA).warnings[..], [only] if only.contains(words)), "{:?}", plant.shown(ADA));
    assert!(plant.shown(BOB).warnings.is_empty());
    plant.agvs[ADA].set_emergency_stop(false, plant.now);
    plant.finish_cleanly().await;
}

#[test]
fn the_forged_state_of_these_tests_would_free_a_node_if_it_were_sound() {
    play(async |plant| {
        let state = strand_ada(plant).await;
        plant.inject(ADA, Topic::State, state);
        plant.beat().await;
        plant.warehouse.beat().await;
        assert_eq!(plant.held(ADA), ["n4"]);
    });
}

#[test]
fn a_malformed_message_is_harmless() {
    play(async |plant| {
        let state = strand_ada(plant).await;
        let with = |key: &str, value: Value| {
            let mut state = state.clone();
            state[key] = value;
            state.to_string()
        };
        let whole = state.to_string();
        let spoilt = [
            with("serialNumber", json!("bob")),
            with("operatingMode", Value::Null),
            with("driving", json!("no")),
            with(position_key(plant), json!({"x": 1e300, "y": 0})),
            whole[..whole.len() - 1].into(),
            format!("[{whole}]"),
            "{\"a\":".repeat(1_000),
            String::new(),
        ];
        assert_harmless(plant, "malformed", "is not that of its topic", |plant| {
            spoilt.iter().for_each(|payload| plant.inject(ADA, Topic::State, payload));
            for topic in [Topic::Connection, Topic::Factsheet, Topic::Visualization] {
                plant.inject(ADA, topic, "{");
            }
        })
        .await;
    });
}

#[test]
fn an_oversized_state_is_harmless() {
    play(async |plant| {
        let payload = strand_ada(plant).await.to_string() + &" ".repeat(MAX_PAYLOAD_BYTES);
        assert_harmless(plant, "oversized", "above the limit", |plant| plant.inject(ADA, Topic::State, &payload)).await;
    });
}

#[test]
fn a_flood_is_harmless() {
    for topic in [Topic::State, Topic::Visualization] {
        play(async |plant| {
            strand_ada(plant).await;
            assert_harmless(plant, "flooding", "faster than the limit", |plant| {
                let payload = plant.latest(ADA, Topic::State).filter(|_| topic == Topic::State).unwrap_or(json!({}));
                let payload = payload.to_string();
                (0..300).for_each(|_| plant.inject(ADA, topic, &payload));
            })
            .await;
        });
    }
}

#[test]
fn a_retained_state_is_harmless() {
    play(async |plant| {
        let payload = strand_ada(plant).await.to_string().into();
        plant.kill_the_leader();
        plant.beat().await;
        plant
            .broker
            .distribute(Message { is_retained: true, ..Message::new(plant.agvs[ADA].topic(Topic::State), payload) });
        assert_harmless(plant, "stale", "retained", |_| {}).await;
    });
}

#[test]
fn a_replayed_state_is_harmless() {
    play(async |plant| {
        strand_ada(plant).await;
        let old: Vec<_> = plant.messages(ADA, Topic::State).map(|(_, state)| state).take(6).collect();
        assert_harmless(plant, "stale", "older than its last", |plant| {
            old.iter().for_each(|state| plant.inject(ADA, Topic::State, state));
        })
        .await;
    });
}

#[test]
fn an_unknown_node_is_harmless() {
    play(async |plant| {
        let forged = strand_ada(plant).await;
        plant.rewrite(ADA, Topic::State, move |state| {
            if state["safetyState"] == forged["safetyState"] {
                (state["lastNodeId"], state["nodeStates"]) = ("nowhere".into(), json!([]));
                state["lastNodeSequenceId"] = forged["lastNodeSequenceId"].clone();
            }
        });
        assert_harmless(plant, "unknown_node", "\"nowhere\"", |_| {}).await;
    });
}

#[test]
fn the_list_of_strangers_has_a_limit() {
    play(async |plant| {
        plant.wait(1.0).await;
        let prefix = plant.agvs[ADA].settings.address.prefix.clone();
        for number in 0..2 * MAX_STRANGERS {
            plant.broker.distribute(Message::new(format!("{prefix}/other/{number}/state"), Vec::new()));
        }
        plant.wait(1.0).await;
        assert_eq!((plant.view().strangers.len(), plant.status(ADA).state), (MAX_STRANGERS, RobotState::Idle));
    });
}

/// Replaces or changes one value, at any depth.
fn mutate(value: &mut Value, rng: &mut Rng) {
    let numbers = [0.0, -1.0, 1e-320, 0.5, 1e9, -1e9, 1e308];
    let counts = [0, 1, 2, 3, u64::from(u32::MAX) - 1, u32::MAX.into(), 1 << 53, u64::MAX];
    match value {
        Value::Object(members) if !members.is_empty() && rng.u8(..20) > 0 => {
            mutate(rng.choice(members.values_mut()).unwrap(), rng);
        }
        Value::Array(items) if !items.is_empty() && rng.u8(..5) > 0 => mutate(rng.choice(items).unwrap(), rng),
        Value::Bool(flag) if rng.bool() => *flag = !*flag,
        Value::String(text) if text.starts_with("haven-") && rng.bool() => {
            let stem = text.split_inclusive('-').take(2).collect::<String>();
            *text = format!("{stem}{}-{}", rng.choice(counts).unwrap().saturating_sub(1), rng.choice(counts).unwrap());
        }
        Value::Number(_) if rng.bool() => *value = json!(rng.choice(counts)),
        Value::Number(_) => *value = json!(rng.choice(numbers)),
        _ => {
            let texts = ["", "n1", "dock", "MANUAL", "FAILED", "FINISHED", "FATAL", "9999-12-31T23:59:60Z", "ü\u{0}"];
            let others = [Value::Null, json!([]), json!({}), json!([{}]), json!(true), json!(7)];
            *value = if rng.bool() { json!(rng.choice(texts)) } else { rng.choice(others).unwrap() };
        }
    }
}

#[test]
fn randomly_damaged_messages_cause_no_panic() {
    for seed in 0..20 {
        play(async |plant| {
            let ada = &mut plant.agvs[ADA];
            (ada.settings.visualization_interval, ada.settings.early_reports) = (Some(0.2), 0.5);
            ada.settings.limits = crate::sim::vda5050::Limits {
                message_bytes: Some(9_000),
                order_nodes: Some(9),
                control_points: Some(9),
                ..Default::default()
            };
            ada.raise_error(Level::Warning, "dust", "", 0.0);
            plant.give(ADA, "t", ["n1", "n2"]);
            plant.wait(0.5 + seed as f64 / 2.0).await;
            // What a vehicle says of itself is believed, so the judge is not asked from here on.
            let mut rng = Rng::with_seed(seed);
            let topics = [Topic::State, Topic::State, Topic::Visualization, Topic::Factsheet, Topic::Connection];
            let samples = topics.map(|topic| (topic, plant.latest(ADA, topic).unwrap()));
            for _ in 0..200 {
                let (topic, mut message) = rng.choice(&samples).unwrap().clone();
                message["timestamp"] = Value::Null;
                (0..rng.u8(1..4)).for_each(|_| mutate(&mut message, &mut rng));
                plant.inject(ADA, topic, message);
                plant.warehouse.beat().await;
                plant.sessions[0].as_mut().unwrap().run(&mut plant.broker, 0).expect("the session goes on");
            }
            assert!(plant.leader().unwrap().1.metrics.mqtt_unusable.with_label_values(&["malformed"]).get() > 0);
        });
    }
}
