//! VDA 5050 types, serial numbers and brokers in the settings, the site file and the API.

use crate::harness::Workplace;

const SETTINGS: &str = r#"layout = "corridor.map"
[[vehicle_types]]
name = "tug"
[vehicle_types.vda5050]
version = "2.0.0"
manufacturer = "acme"
horizon = 4

[[fleet]]
id = "ada"
haven = "0,0"
type = "tug"
serial = "0017"
"#;

const SITE: &str = "haven_site: 1
vehicle_types:
  - name: tug
    vda5050:
      version: 2.0.0
      manufacturer: acme
      horizon: 4
robots:
  - {id: ada, haven: a, type: tug, serial: 0017}
  - {id: bob, haven: d, type: tug}
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 2, y: 0}, {id: c, x: 4, y: 0}, {id: d, x: 6, y: 0}]
lanes: [{between: [a, b]}, {between: [b, c]}, {between: [c, d]}]
";

const BOB: &str = "[[fleet]]\nid = 'bob'\nhaven = '6,0'\ntype = 'tug'\n";

#[test]
fn convert_keeps_every_key_and_the_type_of_every_parameter() {
    let place = Workplace::new();
    let keys = r#"topic_prefix = "/plant 1/v2"
        map_id = 1
        pick = { height = 1.0, count = 0x10, code = "007", word = "true", fast = true, note = " a: b ", none = "" }
        drop = { forks = [1, -2.5e-7, "3", [false]], at = { "x y" = 1_000 } }
        instant_actions_key = "instantActions"
        omit = ["trajectory", "nodePosition", "allowedDeviationXY", "maxSpeed", "length", "edgeDescription"]
        horizon = 0
        window = 16
        position_tolerance = 0.25
        start_charging = false
        init_position = false"#;
    place.write("haven.toml", &SETTINGS.replace("horizon = 4", keys).replace("2.0.0", "2.1.3"));
    let converted = place.succeeds("convert corridor.map --config haven.toml");
    let expected = concat!(
        r#"{name: tug, vda5050: {version: "2.1.3", manufacturer: acme, topic_prefix: "/plant 1/v2", map_id: "1", "#,
        r#"pick: {code: "007", count: 16, fast: true, height: 1.0, "none": "", note: " a: b ", word: "true"}, "#,
        r#"drop: {at: {"x y": 1000}, forks: [1, -2.5e-7, "3", [false]]}, instant_actions_key: instantActions, "#,
        "omit: [nodePosition, allowedDeviationXY, maxSpeed, length, trajectory, edgeDescription], ",
        "horizon: 0, window: 16, position_tolerance: 0.25, start_charging: false, init_position: false}}\n\nrobots:\n",
        r#"  - {id: ada, haven: "0,0", type: tug, serial: "0017"}"#,
    );
    assert!(converted.contains(expected), "{converted}");
    place.write("site.yaml", &converted);
    assert_eq!(place.succeeds("convert site.yaml"), converted);
}

#[test]
fn a_site_file_in_yaml_or_json_tells_numbers_from_text_by_their_quotes() {
    let place = Workplace::new();
    let pick = "pick: {a: 007, b: '7', c: +7, d: .5, e: True, f: !!str 7, g: 1e3, h: no, i: 1.2.3}";
    place.write("site.yaml", &SITE.replace("horizon: 4", pick).replace("2.0.0", "3.0"));
    let expected = r#"{version: "3.0.0", manufacturer: acme, pick: {a: "007", b: "7", c: 7, d: 0.5, e: true, f: "7", g: 1000.0, h: "no", i: "1.2.3"}}"#;
    let converted = place.succeeds("convert site.yaml");
    assert!(converted.contains(expected) && converted.contains("serial: \"0017\""), "{converted}");

    let vda5050 = r#"{"version": 2.0, "manufacturer": "acme", "drop": {"a": 7, "b": "7", "c": 7.0, "d": false}}"#;
    let nodes = r#""nodes": [{"id": "a", "x": 0, "y": 0}]"#;
    place.write("site.json", &format!(r#"{{"vehicle_types": [{{"name": "tug", "vda5050": {vda5050}}}], {nodes}}}"#));
    let converted = place.succeeds("convert site.json");
    assert!(converted.contains(r#"{version: "2.0.0", manufacturer: acme, drop: {a: 7, b: "7", c: 7.0, d: false}}"#));
}

#[test]
fn a_bad_key_is_refused_alike_in_both_files_with_its_line() {
    let place = Workplace::new();
    let refused = |line: usize, [in_settings, in_site]: [String; 2], cause: &str| {
        let message = format!("line {line}: vehicle type \"tug\": {cause}");
        place.write("haven.toml", &in_settings);
        place.fails_with("check --config haven.toml", &format!("haven.toml: {message}"));
        place.write("site.yaml", &in_site);
        place.fails_with("check site.yaml", &format!("site.yaml: {message}"));
    };
    // Both files have each key on the same line.
    let with = |line: usize, key: &str, value: &str| {
        let replace = |file: &str, new: String| {
            let mut lines: Vec<_> = file.lines().collect();
            lines[line - 1] = &new;
            lines.join("\n")
        };
        let in_site = format!("      {key}: {}", value.replace(" = ", ": ").replace("inf", ".inf"));
        [replace(SETTINGS, format!("{key} = {value}")), replace(SITE, in_site)]
    };
    for version in ["'1.1.0'", "'2'", "'2.2.0'", "'2.0.x'", "'2.0.01'", "'v2.0.0'", "[2]"] {
        refused(5, with(5, "version", version), "`vda5050.version` must be \"2.0.0\", \"2.1.0\" or \"3.0.0\"");
    }
    for name in ["''", "'a/b'", "'a+'", "'#'", "\"a\\u0007\"", "\"a\\uffff\"", "'acme '"] {
        refused(6, with(6, "manufacturer", name), "`vda5050.manufacturer`: ");
    }
    let many: Vec<_> = (0..33).map(|number| format!("k{number} = 1")).collect();
    for (key, value, cause) in [
        ("topic_prefix", "'$SYS/v2'", ": topics that begin with '$'"),
        ("topic_prefix", "'uagv/+'", ": '+' cannot be"),
        ("topic_prefix", "'uagv/#'", ": '#' cannot be"),
        ("topic_prefix", "'uagv/v2/'", ": it ends with '/'"),
        ("topic_prefix", "''", ": a name has 1 to 256 bytes"),
        ("map_id", "['a']", " must be text, not a list"),
        ("pick", "'floor'", " must be a set of keys"),
        ("pick", "{ '' = 1 }", ": the key \"\""),
        ("pick", "{ a = [[[[[1]]]]] }", ": \"a\" nests deeper than the limit of 4"),
        ("drop", &format!("{{ {} }}", many.join(", ")), ": an action has at most 32 parameters"),
        ("drop", &format!("{{ a = '{}' }}", "x".repeat(2_048)), ": an action's parameters take at most 2048 bytes"),
        ("instant_actions_key", "'all'", " must be one of actions, instantActions, both"),
        ("omit", "['nodeId']", " must be one of nodePosition, "),
        ("omit", "'length'", " must be a list"),
        ("horizon", "257", " must be a whole number from 0 to 256"),
        ("horizon", "-1", " must be a whole number from 0 to 256"),
        ("window", "0", " must be a whole number from 1 to 16"),
        ("window", "1.5", " must be a whole number from 1 to 16"),
        ("position_tolerance", "0", " must be a number of metres above 0"),
        ("position_tolerance", "inf", " must be a number of metres above 0"),
        ("start_charging", "'often'", " must be true or false"),
        ("init_position", "2", " must be true or false"),
    ] {
        refused(7, with(7, key, value), &format!("`vda5050.{key}`{cause}"));
    }
    refused(7, with(7, "pick", "{ height = inf }"), "`vda5050.pick.height` must be text, a finite number");
    refused(7, with(7, "horizn", "4"), "in `vda5050` there is no key \"horizn\"; did you mean `horizon`?");

    place.write("haven.toml", &SETTINGS.replace("manufacturer", "map_id"));
    place.fails_with("check --config haven.toml", "line 4: vehicle type \"tug\": `vda5050` needs a `manufacturer`");
    place.write("site.yaml", &SITE.replace("horizon: 4", "version: 2.1.0"));
    place.fails_with("check site.yaml", "line 7: vehicle type \"tug\": the key \"version\" comes twice");
    place.write("site.yaml", &SITE.replace("vehicle_types:", "vehicle_types:\n  - {name: cart, vda5050: }"));
    place.fails_with("check site.yaml", "line 3: vehicle type \"cart\": `vda5050` must be a set of keys, not empty");
}

#[test]
fn a_robot_without_a_topic_of_its_own_is_refused_with_its_line() {
    let place = Workplace::new();
    let in_settings = |text: String, message: &str| {
        place.write("haven.toml", &text);
        place.fails_with("check --config haven.toml", &format!("haven.toml: line {message}"));
    };
    let in_site = |from: &str, to: &str, message: &str| {
        place.write("site.yaml", &SITE.replace(from, to));
        place.fails_with("check site.yaml", &format!("site.yaml: line {message}"));
    };
    for serial in ["'a/b'", "'+'", "'#'", "''", "\"a\\tb\""] {
        in_settings(SETTINGS.replace("\"0017\"", serial), "13: the `serial` of robot \"ada\": ");
        in_site("0017", serial, "9: the `serial` of robot \"ada\": ");
    }
    let needs_one = "robot \"b/b\" needs a `serial`, since its id cannot be one: '/' cannot be";
    in_settings(format!("{SETTINGS}{}", BOB.replace("bob", "b/b")), &format!("15: {needs_one}"));
    in_site("bob", "b/b", &format!("10: {needs_one}"));
    let shared = "robots \"ada\" and \"bob\" would share the topic uagv/v2/acme/bob";
    in_settings(SETTINGS.replace("0017", "bob") + BOB, &format!("15: {shared}"));
    in_site("0017", "bob", &format!("10: {shared}"));
    let not_mqtt = "robot \"ada\" has a `serial`, but its type \"default\" has no `vda5050`";
    in_settings(SETTINGS.replace("type = \"tug\"", ""), &format!("13: {not_mqtt}"));
    in_site("type: tug, serial", "serial", &format!("9: {not_mqtt}"));

    // Two makers may well number their vehicles alike.
    let cart = "vehicle_types:\n  - {name: cart, vda5050: {version: 2.0.0, manufacturer: other}}";
    let site = SITE.replace("vehicle_types:", cart).replace("type: tug}", "type: cart, serial: 0017}");
    place.write("site.yaml", &site);
    place.succeeds("check site.yaml");
}

#[test]
fn an_added_robot_keeps_its_serial_and_an_edited_one_takes_effect_at_a_restart() {
    let place = Workplace::new();
    place.write("haven.toml", SETTINGS);
    let service = place.serve("--config haven.toml");
    let add = |address: &str, rest: &str| format!("robot add {rest} --server {address}");
    let refused = |rest: &str, message: &str| place.fails_with(&add(&service.address, rest), message);
    refused("bob --haven 6,0 --serial 8", "serial: robot \"bob\" has a `serial`, but its type \"default\"");
    refused("bob --haven 6,0 --type tug --serial 8/9", "serial: the `serial` of robot \"bob\": '/' cannot be");
    refused("b+b --haven 6,0 --type tug", "serial: robot \"b+b\" needs a `serial`");
    refused("bob --haven 6,0 --type tug --serial 0017", "\"ada\" and \"bob\" would share the topic uagv/v2/acme/0017");
    place.succeeds(&add(&service.address, "bob --haven 6,0 --type tug --serial 8"));
    refused("bob --haven 6,0 --type tug --serial 9", "robot bob is in the fleet, with another");
    drop(service);

    place.write("haven.toml", &SETTINGS.replace("0017", "8"));
    for flag in ["", "--adopt-layout"] {
        let serve = format!("serve --listen 127.0.0.1:0 --config haven.toml {flag}");
        place.fails_with(&serve, "robots \"ada\" and \"bob\" would share the topic uagv/v2/acme/8");
    }
    // Adding a robot again succeeds only if nothing about it differs.
    place.write("haven.toml", &SETTINGS.replace("0017", "18"));
    for _restart in 0..2 {
        let service = place.serve("--config haven.toml");
        place.succeeds(&add(&service.address, "ada --haven 0,0 --type tug --serial 18"));
        place.succeeds(&add(&service.address, "bob --haven 6,0 --type tug --serial 8"));
    }
}

#[test]
fn a_type_cannot_gain_vda5050_under_a_stored_robot_whose_id_is_no_serial() {
    let place = Workplace::new();
    let plain = "layout = 'corridor.map'\nfleet = [{id = 'ada', haven = '0,0'}]\n[[vehicle_types]]\nname = 'tug'\n";
    place.write("plain.toml", plain);
    place.write("mqtt.toml", &format!("{plain}vda5050 = {{version = '2.1', manufacturer = 'acme'}}"));
    let service = place.serve("--config plain.toml");
    assert!(!service.log().contains("mqtt_url"));
    place.succeeds(&format!("robot add hall/7 --haven 6,0 --type tug --server {}", service.address));
    drop(service);
    place.fails_with("serve --listen 127.0.0.1:0 --config mqtt.toml", "robot \"hall/7\" needs a `serial`");

    let service = place.serve("--config plain.toml");
    place.succeeds(&format!("robot remove hall/7 --server {}", service.address));
    drop(service);
    let service = place.serve("--config mqtt.toml");
    assert!(service.log().contains("these VDA 5050 types are only driven over gRPC: tug"), "{}", service.log());
    place.succeeds(&format!("robot add hall/7 --haven 6,0 --type tug --serial 7 --server {}", service.address));
    drop(service);
    // A type may lose it again.
    place.serve("--config plain.toml");
}

#[test]
fn bad_broker_settings_stop_the_start_and_no_message_shows_the_password() {
    let place = Workplace::new();
    let refused = |flags: &str, variable: &str, cause: &str| {
        let mut serve = place.command(&format!("serve --listen 127.0.0.1:0 --layout corridor.map {flags}"));
        let output = serve.env("HAVEN_MQTT_URL", variable).env("HAVEN_LOG", "trace").output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(said.contains(cause) && !said.contains("secret"), "{flags}: {said}");
    };
    let url = "mqtt://ada:secret@127.0.0.1:1";
    refused("--help", url, "--mqtt-url");
    refused("--mode lockstep", url, "mqtt_url is refused in lockstep mode");
    refused("--mqtt-client-id=", url, "mqtt_client_id: a name has 1 to");
    refused("--mqtt-ca ca.pem", url, "need an mqtt_url with mqtts://");
    refused("--mqtt-ca ca.pem", "", "need an mqtt_url");
    refused("--mqtt-url mqtt://ada:secret", "", "the port in mqtt_url");
    refused("", "tcp://ada:secret@127.0.0.1", "mqtt_url must look like");
    for (line, cause) in [
        (format!("mqtt_url = {url}"), "line 1"),
        (format!("mqtt_url = '{url}"), "line 1"),
        (format!("mqtt_url = ['{url}']"), "haven.toml: line 1"),
        (format!("mqtt_uri = '{url}'"), "did you mean `mqtt_url`?"),
    ] {
        place.write("haven.toml", &line);
        refused("--config haven.toml", "", cause);
    }
    std::fs::create_dir(place.0.path().join("etc")).unwrap();
    place.write("etc/haven.toml", "mqtt_url = 'mqtt://ada@127.0.0.1:1'\nmqtt_password_file = 'word'");
    refused("--config etc/haven.toml", "", "mqtt_password_file: cannot read etc/word");
}

#[test]
fn a_tolerance_that_eats_the_clearance_and_a_pick_that_lacks_a_required_key_are_warned_of() {
    let place = Workplace::new();
    let warnings = |size: &str, keys: &str| {
        let settings = SETTINGS.replace("name = \"tug\"", &format!("name = 'tug'\nsize = {size}"));
        place.write("haven.toml", &settings.replace("horizon = 4", keys));
        let output = place.command("check --config haven.toml").output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let tight = warnings("0.9", "pick = { loadType = 'EPAL' }");
    assert!(tight.contains("set `size` to 1.10") && tight.contains("must give it: stationType"), "{tight}");
    let roomy = warnings("0.9", "position_tolerance = 0.05\npick = { loadType = 'EPAL', stationType = 'floor' }");
    assert!(!roomy.contains("may touch") && !roomy.contains("lacks"), "{roomy}");
}
